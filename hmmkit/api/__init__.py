"""The Python interface: classes on arrays, and a function for each command."""
