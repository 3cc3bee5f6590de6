"""Training in three steps: accumulate, sum, update."""
