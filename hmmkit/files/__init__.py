"""Paths, text decoding, safe output and the HDF5 container."""
