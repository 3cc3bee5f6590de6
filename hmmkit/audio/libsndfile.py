"""Loading libsndfile takes as long as analysing a hundred sentences, and plain WAV needs none."""

from soundfile import SoundFile


class Decoder(SoundFile):  # type: ignore[misc]
    """SoundFile seeks after each read, which fails at the end of a stream of unknown length."""

    def seekable(self) -> bool:
        return False

    def can_seek(self) -> bool:
        return bool(super().seekable())
