"""HTK parameter files. Variances and alternatives follow their end, where HTK does not look."""

import struct
import sys
import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Floats
from hmmkit.base.errors import UtteranceError, option
from hmmkit.base.output import replacing
from hmmkit.base.signatures import first_bytes
from hmmkit.base.text import PathLike, read_bytes
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.kernels.frames import checksum
from hmmkit.sound.config import Config
from hmmkit.sound.kind import Kind

_HEADER = "iihH"  # frames, period in 100 ns, bytes a frame, kind
HEADER_SIZE = 12
_COMPRESSED, _CHECKSUMMED = 0o2000, 0o10000
_BASE = 0o77
_VECTOR_QUANTISED = 0o40000
_CEPSTRA_WITH_DELTAS = 4  # LPDELCEP
_INTEGER_REFLECTIONS = 5  # the base of HTK's IREFC, which is LPREFC in 16 bits
_RESONANCE_TRACKS = (10_000, 32)  # the VTR database gives its 10 ms in microseconds
_TAIL = struct.Struct(">8sIII")  # the mark, choices, 1 if there are variances, a CRC-32 of the rest
_TAIL_MARK = b"hmmkit+1"
_SCALE_ROWS = 4  # a compressed file counts its two float vectors as four frames of shorts


class HtkFeatures(NamedTuple):
    values: Floats
    kind: Kind
    period: float  # in 100 ns
    uncertain: FeatureArrays | None = None  # all choices, if there are several or variances
    storage: str = ""  # C if the file was compressed, and K if it had a checksum

    @classmethod
    def of(cls, arrays: FeatureArrays, kind: Kind, period: float) -> "HtkFeatures":
        return cls(arrays.values[0], kind, period, arrays if len(arrays.arrays()) > 1 else None)

    @property
    def arrays(self) -> FeatureArrays:
        return self.uncertain or FeatureArrays(self.values[None])

    def part(self, rows: slice) -> "HtkFeatures":
        uncertain = self.uncertain and self.uncertain.part(rows)
        return self._replace(values=self.values[rows], uncertain=uncertain)


class _Header(NamedTuple):
    order: str
    frames: int
    period: int
    width: int
    code: int

    @property
    def file_size(self) -> int:
        return HEADER_SIZE + self.frames * self.width + 2 * bool(self.code & _CHECKSUMMED)

    def fits(self, size: int) -> bool:
        surplus = _SCALE_ROWS * self.width * (self.code & _BASE == _INTEGER_REFLECTIONS)
        return self.period > 0 < self.width and size - self.file_size in (0, surplus)


def _headers(data: bytes) -> Iterator[_Header]:
    """As it reads in either byte order."""
    for order in "><" if len(data) >= HEADER_SIZE else "":
        yield _Header(order, *struct.unpack_from(order + _HEADER, data))


def is_htk_features(path: Path) -> bool:
    """Whether it is an HTK parameter file, whole or not, and no waveform."""
    headers = list(_headers(first_bytes(path, HEADER_SIZE)))
    for header in headers:
        if header.fits(path.stat().st_size):
            return bool(header.code & _BASE)
    return any(
        0 < frames < 1 << 24 and 10_000 <= period <= 1_000_000 and _kind(code)
        for _, frames, period, width, code in headers
        if width in range(2, 4001, 2)
    )


@cache
def _kind(code: int) -> Kind | None:
    if code & _BASE == _INTEGER_REFLECTIONS:
        code += Kind("LPREFC").code - _INTEGER_REFLECTIONS
    elif code & _BASE == _CEPSTRA_WITH_DELTAS:
        code = code & ~_BASE | Kind("LPCEPSTRA", frozenset("D")).code
    return Kind.from_code(code & ~(_COMPRESSED | _CHECKSUMMED | _VECTOR_QUANTISED))


def read_htk_features(path: Path) -> HtkFeatures:
    (order, frames, period, width, code), data, tail = _split(
        path, read_bytes(path, UtteranceError)
    )
    kind, compressed = _kind(code), bool(code & _COMPRESSED)
    integers = code & _BASE == _INTEGER_REFLECTIONS
    if integers and len(data) >= HEADER_SIZE + (frames + _SCALE_ROWS) * width:
        frames, compressed = frames + _SCALE_ROWS, True  # HCopy adds scales, and does not say so
    if (
        kind is None
        or width % (2 if compressed or integers else 4)
        or frames < compressed * _SCALE_ROWS
    ):
        raise UtteranceError(
            f"{path} is an HTK file of DISCRETE data, or of an unknown kind ({code}). "
            "Give audio, or continuous features."
        )
    body = data[HEADER_SIZE : HEADER_SIZE + frames * width]
    if code & _CHECKSUMMED and data[-2:] != _checksum(body, order):
        raise UtteranceError(f"{path} fails its checksum. Copy it or make it again.")
    if compressed:
        scale, shift = np.frombuffer(body, order + "f4", width).reshape(2, -1)
        shorts = np.frombuffer(body, order + "i2").reshape(frames, -1)[_SCALE_ROWS:]
        with np.errstate(all="ignore"):  # what is not finite is refused by name later
            values = (shorts + shift) / scale
    elif integers:
        values = np.frombuffer(body, order + "i2").reshape(frames, width // 2) / 32767
    else:
        values = np.frombuffer(body, order + "f4").reshape(frames, width // 4)
    if (period, width) == _RESONANCE_TRACKS and path.suffix.lower() == ".fb":
        period *= 10
    values, storage = values.astype(np.float32), "C" * compressed + "K" * bool(code & _CHECKSUMMED)
    return HtkFeatures(
        values, kind, period, _with_tail(path, values, tail) if tail else None, storage
    )


def _split(path: Path, data: bytes) -> tuple[_Header, bytes, bytes]:
    """The header, all that HTK reads, and our tail."""
    for header in _headers(data):
        _, count, _, width, code = header
        size = header.file_size
        end = size if size > 0 and data.startswith(_TAIL_MARK, size) else len(data)
        # Sphinx's writer, which Merlin uses, counts values. HTK reads such a file to its end.
        is_plain = header.order == ">" and width > 4 and not code & (_COMPRESSED | _CHECKSUMMED)
        if is_plain and 4 * count == end - HEADER_SIZE:
            header = header._replace(frames=4 * count // width)
        if header.fits(end):
            return header, data[:end], data[end:]
    raise UtteranceError(
        f"{path} is an HTK parameter file that is cut short or damaged. Make it again."
    )


def _with_tail(path: Path, values: Floats, tail: bytes) -> FeatureArrays:
    _, choices, has_variances, checksum = _TAIL.unpack_from(tail.ljust(_TAIL.size))
    body, tables = tail[_TAIL.size :], choices - 1 + choices * has_variances
    if len(body) != tables * values.nbytes or zlib.crc32(body) != checksum or has_variances > 1:
        raise UtteranceError(f"{path} has variances that are cut short or damaged. Make it again.")
    stored = np.frombuffer(body, ">f4").reshape(tables, *values.shape).astype(np.float32)
    all_values = np.concatenate([values[None], stored[: choices - 1]])
    return FeatureArrays(all_values, stored[choices - 1 :] if has_variances else None)


def _tail(arrays: FeatureArrays) -> bytes:
    variances = [] if arrays.variances is None else [arrays.variances]
    body = np.concatenate([arrays.values[1:], *variances]).astype(">f4").tobytes()
    return _TAIL.pack(_TAIL_MARK, arrays.choices, len(variances), zlib.crc32(body)) + body


def _written_order(config: Config) -> str:
    return "<" if config.naturalwriteorder and sys.byteorder == "little" else ">"


def write_htk_waveform(path: PathLike, samples: Floats, period: float, config: Config) -> None:
    order = _written_order(config)
    body = np.rint(samples).clip(-32768, 32767).astype(order + "i2").tobytes()
    with replacing(path) as temporary:
        temporary.write_bytes(struct.pack(order + _HEADER, len(samples), int(period), 2, 0) + body)


def write_htk_features(path: PathLike, features: HtkFeatures, config: Config) -> None:
    frames, dimensions = features.values.shape
    order = _written_order(config)
    compressed = config.savecompressed and features.kind.base != "LPREFC"  # HTK has another scheme
    code = features.kind.code | _COMPRESSED * compressed | _CHECKSUMMED * config.savewithcrc
    if compressed:
        frames, width = frames + _SCALE_ROWS, 2 * dimensions
        body = _compress(features.values, order)
    else:
        width, body = 4 * dimensions, features.values.astype(order + "f4").tobytes()
    if width >= 1 << 15:
        raise UtteranceError(
            f"has {dimensions} dimensions, too many for an HTK file. Use {option('out')}."
        )
    header = struct.pack(order + _HEADER, frames, round(features.period), width, code)
    checksum = _checksum(body, order) if config.savewithcrc else b""
    tail = _tail(features.uncertain) if features.uncertain else b""
    with replacing(path) as temporary:
        temporary.write_bytes(header + body + checksum + tail)


def _compress(values: Floats, order: str) -> bytes:
    low, high = values.min(axis=0).astype(float), values.max(axis=0).astype(float)
    scale = 2 * 32767 / np.where(high - low > 1e-30, high - low, 2 * 32767)
    table = np.array([scale, scale * (high + low) / 2], order + "f4")
    shorts: Floats = np.rint(values.astype(float) * table[0] - table[1]).clip(-32767, 32767)
    return table.tobytes() + shorts.astype(order + "i2").tobytes()


def _checksum(body: bytes, order: str) -> bytes:
    digits = np.frombuffer(body, order + "u2").astype(">u2").tobytes()
    return struct.pack(order + "H", checksum(digits))


def as_htk_features(features: FeatureArrays, front_end: FrontEnd) -> HtkFeatures:
    if late := front_end.lateness(features.start):
        raise UtteranceError(
            f"begins at {late:g} s, and HTK's files begin at 0. Make its times begin there, and "
            "those of its labels with them."
        )
    return HtkFeatures.of(features, front_end.kind, front_end.frame_period * TICKS_PER_SECOND)
