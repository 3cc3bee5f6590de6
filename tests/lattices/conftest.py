from htk_recordings import htk, recordings

__all__ = ["htk", "recordings"]
