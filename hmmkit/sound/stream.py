"""Samples from bytes that are still coming: a WAV whose length is not known, or bare samples."""

import io
import math
import re
from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hmmkit.base.errors import HmmkitError
from hmmkit.base.file_types import has_header
from hmmkit.sound.pieces import frame_bytes, wav_layout
from hmmkit.sound.source import UNLIKE, Headerless

_WAV, _MARK_BYTES = re.compile(rb"(?s)(?:RIFF|RIFX|RF64)....WAVE"), 12
_TAG = re.compile(rb"(?s)\0?[A-Za-z_][\w ]{3}(...)\0")  # a chunk of under 16 MB, after any padding
_LONGEST_HEADER = 1 << 24
_CONVERT = "Send it through: ffmpeg -i - -f wav -"


def is_wav(start: bytes) -> bool:
    return bool(_WAV.match(start))


class SoundStream:
    """It goes on to the end of the bytes, whatever length a header states.

    Another header may come at any place, as when files are joined or a recorder starts anew.
    """

    def __init__(self, read: Callable[[], bytes], bare: Headerless | None, name: object) -> None:
        """`read` waits for any number of bytes, and gives none at the end."""
        self._read, self._name, self._held, self._has_ended = read, name, b"", False
        self._stated: float = math.inf  # the bytes until the header's length is reached
        if not self._wait_for(_MARK_BYTES) and not self._held:
            raise HmmkitError(f"{name}: gave no sound. Check the program that writes to it.")
        if is_wav(self._held):
            self.layout = self._header()
        elif has_header(self._held[:_MARK_BYTES]):
            raise HmmkitError(f"{name}: is not WAV, as a stream must be. {_CONVERT}")
        elif bare is None:
            raise HmmkitError(
                f"{name}: has no WAV header. Have the recorder write one or, for bare "
                "samples, state SOURCEFORMAT = NOHEAD and SOURCERATE in a config."
            )
        else:
            self.layout = bare
            self._take(bare.skipped_bytes)

    def blocks(self) -> Iterator[NDArray[np.float32]]:
        """Of (samples, channels), with full scale at 1. Half a sample at the end is left out."""
        from soundfile import SoundFile

        rate, encoding, order, channels = self.layout[:4]
        step = frame_bytes(self.layout)
        while True:
            self._wait_for(_MARK_BYTES + step)
            header = _WAV.search(self._held)
            # The last bytes may turn out to begin a header.
            end = (
                header.start() if header else len(self._held) - _MARK_BYTES * (not self._has_ended)
            )
            if count := int(min(end, self._stated)) // step * step:
                self._stated -= count
                data = io.BytesIO(self._take(count))
                with SoundFile(data, "r", rate, channels, encoding, order, "RAW") as decoder:
                    yield decoder.read(dtype="float32", always_2d=True)
            elif self._stated < step:
                self._stated = math.inf
                self._skip_tags()
            elif header:
                self._take(end)
                if self._header() != self.layout:
                    raise HmmkitError(f"{self._name}: {UNLIKE}")
            else:
                return

    def _header(self) -> Headerless:
        is_big, settings, size = self._take(_MARK_BYTES).startswith(b"RIFX"), b"", 0
        order: Literal["big", "little"] = "big" if is_big else "little"
        while (chunk := self._take(8))[:4] != b"data" and len(chunk) == 8:
            if (size := size + 8 + (length := int.from_bytes(chunk[4:], order))) > _LONGEST_HEADER:
                break
            body = self._take(length + length % 2)
            settings = body if chunk.startswith(b"fmt ") else settings
        if not (settings and len(chunk) == 8 and chunk.startswith(b"data")):
            raise HmmkitError(
                f"{self._name}: its WAV header is cut short or damaged. Send it again."
            )
        if (layout := wav_layout(settings, is_big)[1]) is None:
            raise HmmkitError(f"{self._name}: is compressed, as a stream cannot be. {_CONVERT}")
        self._stated = int.from_bytes(chunk[4:], order) or math.inf
        return layout

    def _skip_tags(self) -> None:
        """Those that follow the samples of a finished file would be heard as a click."""
        self._wait_for(_MARK_BYTES + 1)
        while (tag := _TAG.match(self._held)) and not _WAV.search(self._held[: _MARK_BYTES + 1]):
            self._take(tag.end() + int.from_bytes(tag[1], "little"))
            self._wait_for(_MARK_BYTES + 1)

    def _wait_for(self, count: int) -> bool:
        while len(self._held) < count and not self._has_ended:
            more = self._read()
            self._held, self._has_ended = self._held + more, not more
        return len(self._held) >= count

    def _take(self, count: int) -> bytes:
        self._wait_for(count)
        taken, self._held = self._held[:count], self._held[count:]
        return taken
