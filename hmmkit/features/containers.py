"""Tells the files that hold a user's own features, and finds the utterances in them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.base.file_types import (
    AUDIO_SUFFIXES,
    HDF5,
    OPENING_BYTES,
    RECORDING_SUFFIXES,
    TABLE_SUFFIXES,
    first_bytes,
    is_hdf5,
    is_kaldi_archive,
    is_kaldi_matrix,
)
from hmmkit.base.paths import Member, NamedPath, suffix_of

_ZIP_HEADER_BYTES = 30  # before the first name, which spares most files a second opening

if TYPE_CHECKING:
    from hmmkit.features.array_files import Arrays
    from hmmkit.features.tables import Table


def is_archive(path: Path) -> bool:
    """Whether it is one of our HDF5 files, or is too damaged to tell."""
    return path.suffix not in AUDIO_SUFFIXES and is_hdf5(path) and not _is_users(path)


def _is_users(path: Path) -> bool:
    from hmmkit.base import hdf5  # only HDF5 files pay for h5py

    return hdf5.is_users(path)


def _members(path: Path) -> Sequence[tuple[str, Member]] | None:
    """None if the file is read whole. Each reader is imported only when it is needed."""
    if (suffix := suffix_of(path)) in (*RECORDING_SUFFIXES, ".npy") or not path.is_file():
        return None
    if is_kaldi_matrix(start := first_bytes(path, OPENING_BYTES)):
        from hmmkit.features.kaldi import read_matrix

        return [("", partial(read_matrix, path))]
    if suffix == ".ark" or is_kaldi_archive(start):
        from hmmkit.features.kaldi import ark_members

        return list(ark_members(path))
    if suffix in TABLE_SUFFIXES:
        from hmmkit.features.tables import table_members

        return table_members(path)
    if suffix == ".npz" and not start.startswith(b"values.npy", _ZIP_HEADER_BYTES):
        from hmmkit.features.array_files import npz_members

        return npz_members(path)
    if start.startswith(HDF5) and _is_users(path):
        from hmmkit.features.array_files import hdf5_members

        return hdf5_members(path)
    return None


def utterances_in(named: NamedPath) -> list[NamedPath]:
    """A file that has ids of its own gives a path for each. Any other stands for itself."""
    try:
        members = None if named.member else _members(named.path)
    except (OSError, ValueError):  # whoever reads it will say why
        members = None
    if members is None:
        return [named]
    if not members:
        raise HmmkitError(f"{named.path}: holds no utterances. Check the program that made it.")
    is_renamed = named.named_after is None
    if len(members) == 1 and (is_renamed or not members[0][0]):
        return [replace(named, member=members[0][1])]
    if is_renamed:
        raise HmmkitError(
            f"{named.path}: holds {len(members)} utterances, which cannot all be {named.id}. "
            "Give it without an id."
        )
    return [NamedPath(name, named.path, member=member) for name, member in members]


def read_own(named: NamedPath) -> "Arrays | Table":
    if named.member:
        return cast("Arrays | Table", named.member())
    if suffix_of(named.path) in TABLE_SUFFIXES:
        from hmmkit.features.tables import read_table_features

        return read_table_features(named.path)
    if suffix_of(named.path) == ".ark" and named.path.is_file():
        raise UtteranceError(f"{named.path} is a Kaldi archive. Import it with hmmkit hcopy.")
    from hmmkit.features.array_files import read_numpy

    return read_numpy(named.path)
