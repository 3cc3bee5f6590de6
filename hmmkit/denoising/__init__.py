"""Estimates the log mel channels that noisy speech would have had without its noise."""
