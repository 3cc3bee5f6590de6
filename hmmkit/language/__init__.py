"""Dictionaries, word networks, grammars and bigrams, with their files."""
