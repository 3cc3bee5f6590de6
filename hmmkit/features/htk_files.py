"""HTK parameter files, and from their contents to the features that a config or a model wants."""

import os
import struct
import sys
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Floats
from hmmkit.base.errors import UtteranceError, option
from hmmkit.base.file_types import first_bytes
from hmmkit.base.output import replacing
from hmmkit.base.text import PathLike, read_bytes
from hmmkit.base.units import TICKS_PER_SECOND, are_one_period, period_text
from hmmkit.features.differences import difference_weights
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd, Origin
from hmmkit.features.statics import Finished, Statics, finished
from hmmkit.kernels.frames import checksum, completed, decoded
from hmmkit.sound.config import Config, Formants
from hmmkit.sound.kind import Kind

_HEADER = "iihH"  # frames, period in 100 ns, bytes a frame, kind
HEADER_SIZE = 12
_COMPRESSED, _CHECKSUMMED = 0o2000, 0o10000
_BASE = 0o77
_VECTOR_QUANTISED = 0o40000
_CEPSTRA_WITH_DELTAS = 4  # LPDELCEP
_INTEGER_REFLECTIONS = 5  # the base of HTK's IREFC, which is LPREFC in 16 bits
_RESONANCE_TRACKS = (10_000, 32)  # the VTR database gives its 10 ms in microseconds
_TAIL = struct.Struct(">8sIII")  # the mark, choices, tables of uncertainty in each, a CRC-32
_TAIL_MARK = b"hmmkit+1"
_SCALE_ROWS = 4  # a compressed file counts its two float vectors as four frames of shorts
_MOST_BYTES = 1 << 26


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
    _, choices, uncertain, checksum = _TAIL.unpack_from(tail.ljust(_TAIL.size))
    body, tables = tail[_TAIL.size :], choices - 1 + choices * uncertain
    if len(body) != tables * values.nbytes or zlib.crc32(body) != checksum:
        raise UtteranceError(f"{path} has variances that are cut short or damaged. Make it again.")
    stored = np.frombuffer(body, ">f4").reshape(tables, *values.shape).astype(np.float32)
    all_values = np.concatenate([values[None], stored[: choices - 1]])
    variances, *columns = [*stored[choices - 1 :].reshape(uncertain, *all_values.shape)] or [None]
    return FeatureArrays(all_values, variances, factors=np.stack(columns, 3) if columns else None)


def _tail(arrays: FeatureArrays) -> bytes:
    """The further choices, then the variances of all, and then each column of their factors."""
    uncertain = [] if arrays.variances is None else [arrays.variances]
    uncertain += [] if arrays.factors is None else list(np.moveaxis(arrays.factors, 3, 0))
    body = np.concatenate([arrays.values[1:], *uncertain]).astype(">f4").tobytes()
    return _TAIL.pack(_TAIL_MARK, arrays.choices, len(uncertain), zlib.crc32(body)) + body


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
    if not 1 <= round(features.period) < 1 << 31:
        raise _unfit_period(features.period, "of up to 214 s")
    header = struct.pack(order + _HEADER, frames, round(features.period), width, code)
    checksum = _checksum(body, order) if config.savewithcrc else b""
    tail = _tail(features.uncertain) if features.uncertain else b""
    with replacing(path) as temporary:
        temporary.write_bytes(header + body + checksum + tail)


def _unfit_period(period: float, held: str) -> UtteranceError:
    return UtteranceError(
        f"has a frame period of {period_text(period)}, and HTK's files hold only those {held}. "
        "Write an archive."
    )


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
            f"begins at {late:.15g} s, and HTK's files begin at 0. Make its times begin there, and "
            "those of its labels with them."
        )
    period = front_end.frame_period * TICKS_PER_SECOND
    drift = abs(round(period) / period - 1) * features.frames
    is_held = drift < 0.5 and are_one_period(period, round(period))
    if not is_held and front_end.origin is not Origin.AUDIO:
        raise _unfit_period(period, "that are a whole number of 100 ns")
    return HtkFeatures.of(features, front_end.kind, period)


def as_finished(stored: HtkFeatures, wanted: FrontEnd) -> Finished | None:
    """If it is as we write the wanted features, where their kind is one that HTK calls USER."""
    if (
        stored.kind.base != "USER"
        or stored.kind.code != wanted.kind.code
        or wanted.origin is not Origin.AUDIO  # then it could be what they are made from
        or wanted.config.formants is not Formants.NONE
        or stored.values.shape[1] != len(wanted.names)
    ):
        return None
    config = replace(wanted.config, targetrate=stored.period)
    front_end = replace(wanted, config=config, origin=Origin.IMPORTED)
    return stored.arrays.checked().lasting(len(stored.values) * front_end.frame_period), front_end


def converted(
    stored: HtkFeatures, config: Config, path: Path, keep_differences: bool
) -> Statics | Finished:
    """As in HCopy, qualifiers can be added, and differences, c0 and energy left out."""
    kind, held, features = config.targetkind, stored.kind, stored.arrays
    if config.formants is not Formants.NONE:
        raise UtteranceError(f"{path} holds features, and formants need the audio. Give that.")
    names = held.names(stored.values.shape[1])
    if held.code == kind.code:
        return finished(features.checked(), FrontEnd(config, names, Origin.IMPORTED))
    statics = held.static_names(len(names) // (held.orders + 1))
    wanted = kind.static_names(
        len(statics) - len(held.static.qualifiers) + len(kind.static.qualifiers)
    )
    if (
        Kind(held.base).code != Kind(kind.base).code
        or not set(wanted) <= set(names)
        or held.has("N")
        or held.has("Z") > kind.has("Z")
    ):
        raise UtteranceError(
            f"{path} holds {held}, which cannot become {kind}. Start from the audio."
        )
    features, columns = features.checked(), np.array([names.index(name) for name in wanted])
    # HTK makes the differences anew when it leaves out c0 or energy.
    orders = min(held.orders, kind.orders) * (keep_differences and held.static == kind.static)
    first, *others = (
        features.mapped(partial(np.take, indices=columns + order * len(statics), axis=2))
        for order in range(orders + 1)
    )
    known = (x.variances[0] for x in others if x.variances is not None and x.choices == 1)
    return Statics(
        first,
        wanted,
        config,
        Origin.IMPORTED,
        stored_differences=tuple(each.values for each in others),
        difference_variances=tuple(known),
    )


class HtkSeries:
    """Whatever is unusual or faulty is left to the general reader, which can name the cause."""

    def __init__(self, path: Path, front_end: FrontEnd) -> None:
        stored, kind = read_htk_features(path), front_end.config.targetkind
        self._header = first_bytes(path, HEADER_SIZE)[4:]
        self._width, self._period = stored.values.shape[1], front_end.frame_period
        self._compressed, self._trailer = "C" in stored.storage, 2 * ("K" in stored.storage)
        self._row_bytes = self._width * (2 if self._compressed else 4)
        self._centred = (self._width - kind.has("E")) * (kind.has("Z") > stored.kind.has("Z"))
        self._weights = (
            np.zeros((0, 1)) if stored.kind.orders else difference_weights(front_end.config)
        )

    @classmethod
    def like(cls, path: str, features: FeatureArrays, front_end: FrontEnd) -> "HtkSeries | None":
        """None unless the short cut gives these features, which the general reader made of it."""
        known, ranges, file = features.values, np.ptp(features.values, axis=1), Path(path)
        is_telling = features.frames >= 10 and ranges.all()
        is_plain = features.variances is None and not front_end.transforms
        if not (is_telling and is_plain and file.is_file() and is_htk_features(file)):
            return None
        series = cls(file, front_end)
        if (found := series.read(path)) is None or found.values.shape != known.shape:
            return None
        return series if (np.abs(found.values - known) <= 1e-5 * ranges).all() else None

    def read(self, path: str) -> FeatureArrays | None:
        try:
            data = _contents(path)
        except (OSError, ValueError):
            return None
        end = HEADER_SIZE + int.from_bytes(data[:4]) * self._row_bytes
        body = memoryview(data)[HEADER_SIZE:end]
        if (
            data[4:HEADER_SIZE] != self._header
            or len(data) != end + self._trailer
            or (self._trailer and checksum(body) != int.from_bytes(data[end:]))
            or (values := decoded(body, self._width, self._compressed)) is None
        ):
            return None
        is_whole = not (self._centred or len(self._weights))
        whole = values[None] if is_whole else completed(values, self._centred, self._weights)
        return FeatureArrays(whole, None, len(values) * self._period)


def _contents(path: str) -> bytes:
    """Python's file objects take as long to make as a short file takes to read."""
    descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    try:
        return os.pread(descriptor, min(os.fstat(descriptor).st_size, _MOST_BYTES), 0)
    finally:
        os.close(descriptor)
