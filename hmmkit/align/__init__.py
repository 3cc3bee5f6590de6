"""Aligns whole recordings with imperfect transcripts, and measures their vowels."""
