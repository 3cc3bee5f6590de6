"""From transcripts, grammars and dictionaries to the one graph type that is searched."""
