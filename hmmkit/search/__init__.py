"""Searches over a graph. They see scores, never features."""
