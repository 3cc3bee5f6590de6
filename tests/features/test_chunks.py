"""Chunks that go past HDF5's filter, against those that go through it."""

import io
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmkit.features.archive import CHUNK_FRAMES, read_rows
from hmmkit.kernels.frames import fletcher32


def rows_of(count, width=3):
    return np.random.default_rng(count).normal(size=(count, 1, width)).astype(np.float32)


def store(file, rows):
    layout = {"maxshape": (None, *rows.shape[1:]), "chunks": (CHUNK_FRAMES, *rows.shape[1:])}
    return file.create_dataset("x", data=rows, fletcher32=True, **layout)


@given(st.lists(st.sampled_from([0, 1, 0xFF00, 0xFFFE, 0xFFFF]), min_size=1), st.integers(1, 9000))
def test_the_checksum_is_hdf5s(words, repeats):
    with h5py.File(io.BytesIO(), "w") as file:
        data = np.tile(np.array(words, "<u2"), repeats)
        dataset = file.create_dataset("x", data=data, chunks=data.shape, fletcher32=True)
        _, stored = dataset.id.read_direct_chunk((0,))
    # All zeros have the checksum 0, as a hole in the file has. Those must be left to HDF5.
    assert (fletcher32(data.data) == int.from_bytes(stored[-4:], "little")) == data.any()


@given(st.integers(1, 4 * CHUNK_FRAMES), st.integers(1, 40), st.data())
def test_what_hdf5_wrote_is_read_without_its_filter(count, width, data):
    rows, first = rows_of(count, width), data.draw(st.integers(0, count - 1))
    end = data.draw(st.integers(first + 1, count))
    with h5py.File(io.BytesIO(), "w", rdcc_nbytes=0) as file:
        found = read_rows(store(file, rows), first, end)
    np.testing.assert_array_equal(found, rows[first:end])


@pytest.mark.parametrize(
    "storage",
    [{}, {"compression": "gzip"}, {"shuffle": True}, {"dtype": ">f4"}, {"chunks": (9, 1, 3)}],
)
def test_repacked_and_unwritten_rows_are_left_to_hdf5(storage):
    rows = rows_of(3 * CHUNK_FRAMES)
    rows[:CHUNK_FRAMES] = 0
    with h5py.File(io.BytesIO(), "w", rdcc_nbytes=0) as file:
        usual = {"dtype": "f4", "chunks": (CHUNK_FRAMES, 1, 3), "fletcher32": True}
        dataset = file.create_dataset("x", rows.shape, **usual | storage)
        dataset[CHUNK_FRAMES:] = rows[CHUNK_FRAMES:]
        assert read_rows(dataset, 5, len(rows)) is None
        assert (read_rows(dataset, CHUNK_FRAMES, len(rows)) is None) == bool(storage)


def test_a_changed_bit_is_an_error():
    rows, stored = rows_of(CHUNK_FRAMES), io.BytesIO()
    with h5py.File(stored, "w") as file:
        store(file, rows)
    stored.getbuffer()[stored.getvalue().index(rows.tobytes()) + 99] ^= 1
    with h5py.File(stored) as file, pytest.raises(OSError, match=r"filter|checksum"):
        assert read_rows(file["x"], 0, 1) is None
        file["x"][:1]


def test_threads_read_chunks_while_others_open_the_file(tmp_path):
    rows = rows_of(12 * CHUNK_FRAMES, 39)
    with h5py.File(tmp_path / "rows.h5", "w") as file:
        store(file, rows)

    def reads_rightly(_):
        with h5py.File(tmp_path / "rows.h5") as own:
            return np.array_equal(read_rows(own["x"], 0, len(rows)), rows)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(reads_rightly, range(200)))
