"""English spelling as phones: the dictionary, its rules, and guesses. NOTICE credits the data."""
