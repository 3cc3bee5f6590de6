"""Features with their variances and alternatives, and where they come from."""
