"""Reading and writing files: the project's own, and HTK's."""
