"""Compares recognised labels with the reference."""
