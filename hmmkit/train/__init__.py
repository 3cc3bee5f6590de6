"""First models, re-estimation, tying, and transforms that are learnt from data."""
