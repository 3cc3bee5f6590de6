"""Compiles words and a model into a graph, and searches it."""
