"""A user's own .npy, .npz and HDF5 files, which hold one utterance or many by their ids."""

import io
import os
import re
import threading
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from hmmkit.base import limits
from hmmkit.base.errors import HmmkitError, UtteranceError, listing
from hmmkit.base.paths import Member
from hmmkit.base.text import composed, read_bytes
from hmmkit.features.features import ARRAY_NAMES

Arrays = dict[str, NDArray[Any]]
_PARTS = {*ARRAY_NAMES, "covariances", "names"}
# What people call an utterance's arrays. Taken for ids, these would give wrong results.
_VALUES = re.compile(r"(?i)arr_\d+|data|feats?|features?|fbanks?|means?|mfccs?|mu|obs|value")
_SPREADS = "vars?|variances?|sds?|stds?|sigmas?2?|covs?|covars?|covariance|err|errors?|unc"
_OTHERS = re.compile(rf"(?i){_SPREADS}|uncertaint(y|ies)|ids?|labels?|lengths?|masks?|times?")
_MOST_OPEN_FILES = 8
# NumPy reads headers with Python's parser, which in 3.11 can fail if two threads are in it.
_reading = threading.RLock()


@contextmanager
def _reporting_damage(path: Path) -> Iterator[None]:
    from tokenize import TokenError
    from zipfile import BadZipFile

    damage = ValueError, EOFError, OSError, RuntimeError, SyntaxError, TypeError, OverflowError
    try:
        with _reading:
            yield
    except (*damage, KeyError, MemoryError, TokenError, BadZipFile, zlib.error) as error:
        if isinstance(error, FileNotFoundError | PermissionError | IsADirectoryError):
            raise
        raise UtteranceError(
            f"{path} is damaged or holds pickled objects. "
            "Save plain arrays with numpy.save, numpy.savez or h5py."
        ) from None


def read_numpy(path: Path) -> Arrays:
    """The arrays of a file that holds one utterance."""
    from zipfile import ZipFile

    data = read_bytes(path, UtteranceError)
    with _reporting_damage(path):
        if data.startswith(np.lib.format.MAGIC_PREFIX):
            return {"values": _array_in(data)}
        file = ZipFile(io.BytesIO(data))
        _check_size(path, sum(member.file_size for member in file.infolist()))
        return {name.removesuffix(".npy"): _array_in(file.read(name)) for name in file.namelist()}


def _array_in(data: bytes) -> NDArray[Any]:
    return np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)


def _check_size(path: Path, size: int) -> None:
    if size > limits.FILE_BYTES:
        raise UtteranceError(f"{path} passes the limit of {limits.FILE_BYTES:,} bytes. Split it.")


class _Npz:
    """It stays open while its utterances are in use, unless many others are opened."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @property
    def file(self) -> Any:
        if (file := _open_files.get(self)) is None:
            if len(_open_files) >= _MOST_OPEN_FILES:
                _open_files.clear()
            file = _open_files[self] = self._opened()
        return file

    def read(self, keys: Mapping[str, str]) -> Arrays:
        """`keys` gives each array's place in the file."""
        try:
            with _reporting_damage(self.path):
                return {name: self._array(key) for name, key in keys.items()}
        except HmmkitError:
            self._close()
            raise

    def keys(self) -> list[str]:
        try:
            with _reporting_damage(self.path):
                return self._keys()
        finally:
            self._close()

    def _close(self) -> None:
        """Or an error's traceback would keep its owner from mending it."""
        if (file := _open_files.pop(self, None)) is not None:
            file.close()

    def _opened(self) -> Any:
        from zipfile import ZipFile

        return ZipFile(self.path)

    def _keys(self) -> list[str]:
        return [name.removesuffix(".npy") for name in self.file.namelist()]

    def _array(self, key: str) -> NDArray[Any]:
        _check_size(self.path, self.file.getinfo(f"{key}.npy").file_size)
        return _array_in(self.file.read(f"{key}.npy"))


class _Hdf5(_Npz):
    def _opened(self) -> Any:
        from hmmkit.base import hdf5  # only HDF5 files pay for h5py

        return hdf5.opened(self.path)

    def _keys(self) -> list[str]:
        import h5py

        links: list[tuple[bytes, int]] = []
        top = self.file.id
        top.links.visit(lambda name, link: links.append((name, link.type)), info=True)
        if outer := [name.decode() for name, kind in links if kind == h5py.h5l.TYPE_EXTERNAL]:
            raise HmmkitError(self._outside(listing(outer, 5)))
        kinds = ((name, h5py.h5o.get_info(top, name).type) for name, _ in links)
        return [name.decode() for name, kind in kinds if kind == h5py.h5o.TYPE_DATASET]

    def _array(self, key: str) -> NDArray[Any]:
        dataset = self.file[key]
        if dataset.external or dataset.is_virtual:
            raise UtteranceError(self._outside(key))
        _check_size(self.path, dataset.nbytes)
        is_text = key.rpartition("/")[2] == "names" and dataset.dtype.kind in "OS"
        return np.asarray(dataset.asstr("utf-8")[()] if is_text else dataset[()])

    def _outside(self, key: str) -> str:
        return (
            f"{self.path}: its {key} is a link to data outside it, which hmmkit does not follow. "
            "Store the data in the file itself."
        )


_open_files: WeakKeyDictionary[_Npz, Any] = WeakKeyDictionary()
os.register_at_fork(after_in_child=_open_files.clear)  # or the copies would share one position


def _by_utterance(keys: Sequence[str]) -> dict[str, dict[str, str]]:
    """By id, the key of each array: ID, ID/NAME or NAME/ID. A file's only utterance has no id."""
    utterances: dict[str, dict[str, str]] = defaultdict(dict)
    for key in keys:
        first, _, rest = key.partition("/")
        group, _, last = key.rpartition("/")
        if last in _PARTS or _VALUES.fullmatch(last) or _OTHERS.fullmatch(last):
            utterances[group][last] = key
        elif first in _PARTS:
            utterances[rest][first] = key
        else:
            utterances[key]["values"] = key
    return utterances


def _members(file: _Npz, keys: Sequence[str]) -> list[tuple[str, Member]]:
    utterances = _by_utterance(keys)
    shared = utterances.pop("") if utterances.get("", {}).keys() == {"names"} else {}
    twins = (re.fullmatch(rf"(?i)(.+)[-_./](?:{_SPREADS})", name) for name in utterances)
    unclear = [twin[0] for twin in twins if twin and twin[1] in utterances]  # as a_var beside a
    if "" in utterances and len(utterances) > 1:
        unclear += utterances[""].values()
    placed = len(shared) + sum(map(len, utterances.values()))
    if unclear or not utterances or placed < len(keys):
        named = listing(dict.fromkeys([*unclear, *keys]), 8) or "of no utterance"
        raise HmmkitError(
            f"{file.path} holds the arrays {named}, and it is not clear which are utterances. "
            "Name each by its id, or use ID/values and ID/variances."
        )
    return [(composed(name), partial(file.read, shared | x)) for name, x in utterances.items()]


def npz_members(path: Path) -> list[tuple[str, Member]] | None:
    """None for a file of one utterance, which a lone array is too, whatever its name."""
    file = _Npz(path)
    try:
        keys = file.keys()
    except UtteranceError:  # whoever reads it will say so
        return None
    has_ids = any("/" in key for key in keys)
    is_one = not has_ids and ("values" in keys or len({*keys} - {"names"}) < 2)
    return None if is_one or _by_utterance(keys).keys() == {""} else _members(file, keys)


def hdf5_members(path: Path) -> list[tuple[str, Member]]:
    file = _Hdf5(path)
    return _members(file, file.keys())
