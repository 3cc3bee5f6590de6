"""Aligns whole recordings with imperfect transcripts, and says what to distrust."""
