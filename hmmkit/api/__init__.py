"""The Python interface on arrays. `hmmkit` exports its names."""
