"""Archives with holes in them, and archives that another program has open."""

import subprocess
import sys
import zlib

import h5py
import numpy as np
import pytest
from builders import read_archive
from hypothesis import given, settings
from hypothesis import strategies as st

import hmmkit
from hmmkit.features import archive


def make_archive(folder, lengths, uncertain_from):
    """Its values begin with real zeros, and so do its variances."""
    paths = [folder / f"u{number}.npz" for number in range(len(lengths))]
    for number, (path, frames) in enumerate(zip(paths, lengths, strict=True)):
        values = np.full((frames, 2), float(number))
        variances = {"variances": values} if number >= uncertain_from else {}
        np.savez(path, values=values, **variances)
    hmmkit.hcopy(paths, out=folder / "a.h5")
    return folder / "a.h5"


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from([1, 512, 700, 3000, 6144, 9000]), min_size=1, max_size=6), st.data()
)
def test_real_zeros_are_read(tmp_path, lengths, data):
    path = make_archive(tmp_path, lengths, data.draw(st.integers(0, len(lengths))))
    found = [(x.frames, x.values.mean()) for x in read_archive(path).values()]
    assert found == [(frames, number) for number, frames in enumerate(lengths)]


@pytest.mark.parametrize("name", ["values", "variances"])
def test_a_wiped_chunk_is_damage_though_its_checksum_holds(tmp_path, name):
    path = make_archive(tmp_path, [100, 7000, 7000], 0)
    with h5py.File(path) as archive, path.open("r+b") as file:
        chunk = archive[name].id.get_chunk_info(20)
        file.seek(chunk.byte_offset)
        file.write(bytes(chunk.size))
    with pytest.raises(hmmkit.HmmkitError, match=r"is damaged .* all zeros"):
        read_archive(path)


def test_the_digest_sums_runs_of_whole_chunks_as_stored_archives_have_it(tmp_path):
    with h5py.File(make_archive(tmp_path, [100, 6044, 5700, 1100, 300], 0)) as archive:
        runs = slice(6144), slice(6144, 12800), slice(12800, None)
        data = b"".join(
            archive[x][rows].tobytes() for rows in runs for x in ("values", "variances")
        )
        assert archive.attrs["digest"].decode() == f"{zlib.crc32(data):08x}"


def test_a_changed_bit_is_damage(tmp_path):
    path = make_archive(tmp_path, [100, 7000], 0)
    with h5py.File(path) as archive, path.open("r+b") as file:
        file.seek(archive["values"].id.get_chunk_info(3).byte_offset + 96)
        file.write(b"\1")
    with pytest.raises(hmmkit.HmmkitError, match="is damaged"):
        read_archive(path)


@pytest.mark.parametrize(
    "storage", [{}, {"compression": "gzip"}, {"dtype": ">f4"}, {"chunks": (9, 2), "fletcher32": 1}]
)
def test_a_repacked_archive_is_read(tmp_path, storage):
    path = make_archive(tmp_path, [5, 7000], 2)
    with h5py.File(path, "r+") as archive:
        archive.create_dataset("values", data=archive.pop("values")[:], **storage)
    assert [x.values.mean() for x in read_archive(path).values()] == [0, 1]


@pytest.mark.parametrize("options", [{}, {"locking": False}, {"mode": "r+"}])
def test_files_that_h5py_has_open_are_read(toy, tmp_path, options):
    with h5py.File(tmp_path / "toy.h5", **options), h5py.File(tmp_path / "model.h5", **options):
        assert list(hmmkit.Features.read(tmp_path / "toy.h5")) == list(toy)
        assert hmmkit.Model.load(tmp_path / "model.h5").states


def test_a_file_that_another_program_writes_is_not_called_damaged(toy, tmp_path):
    with h5py.File(tmp_path / "toy.h5", "r+"):
        command = [sys.executable, "-m", "hmmkit", "hlist", "toy.h5"]
        outcome = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "toy.h5: is open for writing in another program" in outcome.stderr


def test_an_archive_without_durations_lasts_as_long_as_its_frames(toy, tmp_path):
    with h5py.File(tmp_path / "toy.h5", "r+") as file:
        del file["durations"]
    durations = archive.read_archive(tmp_path / "toy.h5").durations
    assert durations[:2] == pytest.approx([0.32, 0.48])
