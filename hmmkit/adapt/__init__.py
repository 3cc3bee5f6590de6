"""Fits a speaker's features to a model by constrained MLLR (Gales, 1998)."""
