"""Training for maximum mutual information, from word lattices."""
