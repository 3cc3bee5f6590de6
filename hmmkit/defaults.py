"""Defaults that the Python functions and the command line share."""

STATES = 3
VARIANCE_FLOOR = 0.01
KMEANS_ITERATIONS = 8
ITERATIONS = 6
METHOD = "2"
TRAINING_BEAM = 1000.0
PLOT_WINDOW = 0.006
LONG_UTTERANCE_BEAM = 1000.0  # 500 lost its way for a minute of an hour-long alignment
