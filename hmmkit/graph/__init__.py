"""The one graph type that is searched, and its compilation from words and models."""
