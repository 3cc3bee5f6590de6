"""Labels, which say what was said and when, and their files."""
