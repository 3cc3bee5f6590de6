"""Estimates transforms of spliced frames: PCA, LDA, MLLT and bottleneck networks."""
