"""HTK parameter files."""

import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hmmkit.arrays import Floats
from hmmkit.errors import UtteranceError
from hmmkit.formats.output import replacing
from hmmkit.formats.text import PathLike
from hmmkit.frontend.kind import Kind

_HEADER = "iihH"  # frames, period in 100 ns, bytes a frame, kind
_HEADER_SIZE = 12
_COMPRESSED, _CHECKSUMMED = 0o2000, 0o10000
_CHECKSUM_MODULUS = 36897
_SCALE_ROWS = 4  # a compressed file counts its two float vectors as four frames of shorts


@dataclass(frozen=True)
class HtkFeatures:
    values: Floats
    kind: Kind
    period: float  # in 100 ns


def _byte_order(header: bytes, file_size: int) -> str | None:
    """The byte order in which the header describes a file of this size."""
    if len(header) >= _HEADER_SIZE:
        for order in "><":
            frames, period, width, code = struct.unpack_from(order + _HEADER, header)
            size = _HEADER_SIZE + frames * width + 2 * bool(code & _CHECKSUMMED)
            if period > 0 and width > 0 and size == file_size:
                return order
    return None


def is_htk_features(path: Path) -> bool:
    with path.open("rb") as stream:
        return _byte_order(stream.read(_HEADER_SIZE), path.stat().st_size) is not None


def read_htk_features(path: Path) -> HtkFeatures:
    data = path.read_bytes()
    order = _byte_order(data, len(data))
    if order is None:
        raise UtteranceError(f"{path} is not a whole HTK parameter file. Make it again.")
    frames, period, width, code = struct.unpack_from(order + _HEADER, data)
    kind = Kind.from_code(code & ~(_COMPRESSED | _CHECKSUMMED))
    compressed = bool(code & _COMPRESSED)
    if kind is None or width % (2 if compressed else 4) or frames < compressed * _SCALE_ROWS:
        raise UtteranceError(
            f"{path} is an HTK file of waveform or discrete data (kind {code}). "
            "Give WAV audio or continuous features."
        )
    body = data[_HEADER_SIZE : _HEADER_SIZE + frames * width]
    # HTK sums a little-endian file's bytes in another order; those go unchecked.
    if code & _CHECKSUMMED and order == ">" and data[-2:] != _checksum(body):
        raise UtteranceError(f"{path} fails its checksum. Copy it or make it again.")
    if compressed:
        scale, shift = np.frombuffer(body, order + "f4", width).reshape(2, -1)
        shorts = np.frombuffer(body, order + "i2").reshape(frames, -1)[_SCALE_ROWS:]
        with np.errstate(all="ignore"):  # what is not finite is refused by name later
            values = (shorts + shift) / scale
    else:
        values = np.frombuffer(body, order + "f4").reshape(frames, width // 4)
    return HtkFeatures(values.astype(np.float32), kind, period)


def write_htk_features(
    path: PathLike, features: HtkFeatures, compressed: bool, checksummed: bool
) -> None:
    frames, dimensions = features.values.shape
    code = features.kind.code | _COMPRESSED * compressed | _CHECKSUMMED * checksummed
    if compressed:
        frames, width, body = frames + _SCALE_ROWS, 2 * dimensions, _compress(features.values)
    else:
        width, body = 4 * dimensions, features.values.astype(">f4").tobytes()
    header = struct.pack(">" + _HEADER, frames, round(features.period), width, code)
    with replacing(path) as temporary:
        temporary.write_bytes(header + body + (_checksum(body) if checksummed else b""))


def _compress(values: Floats) -> bytes:
    low, high = values.min(axis=0).astype(float), values.max(axis=0).astype(float)
    scale = 2 * 32767 / np.where(high > low, high - low, 2 * 32767)
    table = np.array([scale, scale * (high + low) / 2], ">f4")
    shorts = np.rint(values.astype(float) * table[0] - table[1]).clip(-32767, 32767)
    return table.tobytes() + bytes(shorts.astype(">i2").tobytes())


def _checksum(body: bytes) -> bytes:
    return (int.from_bytes(body, "big") % _CHECKSUM_MODULUS).to_bytes(2, "big")
