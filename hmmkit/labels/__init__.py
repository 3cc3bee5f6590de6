"""Labels: what was said, and when."""
