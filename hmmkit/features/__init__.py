"""Features with their variances and alternatives, how they are made, and their files."""
