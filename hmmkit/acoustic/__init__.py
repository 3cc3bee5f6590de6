"""Discrete-state HMMs with Gaussian mixtures: their parts, their scorer and their files."""
