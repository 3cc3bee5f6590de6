"""Compiled loops. Their sources are in cython_ext/; callers check shapes and indices."""
