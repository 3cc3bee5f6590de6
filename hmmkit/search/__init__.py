"""Searches for the best path, or over all paths."""
