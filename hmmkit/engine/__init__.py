"""One interface to both kinds of model, for the commands and the Python API."""
