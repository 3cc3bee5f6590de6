"""Sets of hidden Markov models with Gaussian-mixture states."""
