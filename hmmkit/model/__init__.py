"""Acoustic models of both kinds, with their phone sets, their files and the scorer."""
