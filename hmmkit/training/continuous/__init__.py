"""Training of the continuous-state model."""
