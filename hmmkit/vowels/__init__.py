"""A table of vowels: their context, and their formants with deviations."""
