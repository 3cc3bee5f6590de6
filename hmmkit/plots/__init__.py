"""Pictures. They need the extra `plot`."""
