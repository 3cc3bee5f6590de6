"""Word lattices: their files, their rescoring, and what can be read from them."""
