"""From features and a model to a score for each frame and state."""
