"""Recordings: reading and resampling."""
