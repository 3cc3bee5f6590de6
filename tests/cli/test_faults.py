"""Signals, full disks, closed pipes, rival writers and hostile files: no damage, no traceback."""

import os
import resource
import signal
import subprocess
import sys

import h5py
import numpy as np
import pytest
from builders import read_archive, write_mlf
from hypothesis import given, settings
from hypothesis import strategies as st

from hmmkit.base import hdf5, limits
from hmmkit.base.output import filling, replacing
from hmmkit.model.model_file import load_model

DECODE = "hvite-unc -H model.h5 --dict dict -p -10"


@pytest.fixture
def start(tmp_path):
    def start_process(line, **options):
        command = [sys.executable, "-B", "-m", "hmmkit", *line.split()]
        return subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, **options)

    return start_process


@pytest.mark.parametrize(
    ("number", "line"),
    [
        (signal.SIGINT, "hcopy --out old --jobs 1"),
        (signal.SIGTERM, f"{DECODE} --out old --jobs 2"),
        (signal.SIGHUP, f"{DECODE} --format textgrid --out new"),
        (signal.SIGKILL, "hcopy --out old"),
    ],
)
def test_a_signal_in_mid_write_leaves_the_old_file(start, toy, tmp_path, number, line):
    os.mkfifo(tmp_path / "waits.npy")
    (tmp_path / "old").write_text("earlier")
    before = sorted(tmp_path.iterdir())
    process = start(
        f"{line} toy.h5 copy=u0.npy waits.npy",
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with (tmp_path / "waits.npy").open("w"):  # returns once the command has come this far
        assert list(tmp_path.glob(".*.tmp"))
        process.send_signal(number)
        assert (process.communicate()[1], process.returncode) == ("", -number)
    assert (tmp_path / "old").read_text() == "earlier"
    left = [
        path for path in tmp_path.iterdir() if number != signal.SIGKILL or path.suffix != ".tmp"
    ]
    assert sorted(left) == before


@pytest.mark.parametrize(
    "line",
    [
        "hcopy toy.h5 --out old",
        "hinit -I words.mlf --dict dict toy.h5 --out old",
        "hlist --csv toy.h5 --out old",
        f"{DECODE} -m toy.h5 --format textgrid --out folder",
        "hexport -H model.h5 --out folder",
    ],
)
def test_a_full_disk_leaves_the_old_file(start, toy, tmp_path, line):
    (tmp_path / "folder").mkdir()
    olds = [tmp_path / name for name in ("old", "folder/u0.TextGrid", "folder/hmmdefs")]
    for old in olds:
        old.write_text("earlier")
    before = sorted(tmp_path.rglob("*"))
    process = start(
        line, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1500, 1500))
    )
    message = process.communicate()[1]
    assert (process.returncode, message.count("\n")) == (1, 1)
    assert message.startswith(f"Error: {line.split()[-1]}: could not be written (File too large)")
    assert [old.read_text() for old in olds] == ["earlier"] * 3
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("line", ["hlist --csv toy.h5", "hresults -I words.mlf words.mlf"])
def test_standard_output_that_is_closed_or_full(start, toy, tmp_path, line):
    reading, writing = os.pipe()
    os.close(reading)
    closed = start(line, stdout=writing)
    os.close(writing)
    with (tmp_path / "full").open("w") as file:
        full = start(
            line, stdout=file, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9, 9))
        )
    assert (closed.communicate()[1], closed.returncode) == ("", 1)
    assert (full.communicate()[1], full.returncode) == (
        "Error: standard output: File too large.\n",
        1,
    )


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("hcopy --out new.h5 u0.npy", "Try fewer --jobs, shorter"),
        (f"{DECODE} u0.npy", "Try a narrower beam with -t, fewer --jobs, shorter"),
        ("hled words.mlf", "Try shorter"),
        ("htk HLEd dict words.mlf", "Try shorter"),
        ("htk HVite -H dict -a dict dict u0.npy", "Try a narrower beam with -t, shorter"),
    ],
)
def test_advice_on_memory_names_only_the_commands_options(run, toy, monkeypatch, line, advice):
    def exhausted(*_, **__):
        raise MemoryError

    monkeypatch.setattr("pathlib.Path.open", exhausted)
    monkeypatch.setattr("hmmkit.base.text.open", exhausted, raising=False)
    assert run(line).err.startswith(f"Error: Out of memory. {advice}")


def test_of_two_writers_the_later_wins_whole(tmp_path):
    with replacing(tmp_path / "file") as slow:
        slow.write_text("slow" * 100)
        with replacing(tmp_path / "file") as quick:
            quick.write_text("quick")
        assert (tmp_path / "file").read_text() == "quick"
    with filling(tmp_path / "folder") as slow:
        (slow / "a").write_text("slow")
        with filling(tmp_path / "folder") as quick:
            (quick / "a").write_text("quick")
            (quick / "b").write_text("quick")
    contents = {path.name: path.read_text() for path in tmp_path.rglob("*") if path.is_file()}
    assert contents == {"file": "slow" * 100, "a": "slow", "b": "quick"}


def test_two_trainings_to_one_path(start, toy, tmp_path):
    line = "hrest-unc -H model.h5 -I words.mlf --dict dict --out new.h5 toy.h5 --iterations"
    processes = [start(f"{line} {passes}") for passes in (12, 13)]
    for process in processes:
        assert (process.communicate()[1][-19:], process.returncode) == ("12 done, 0 skipped\n", 0)
    assert len(load_model(tmp_path / "new.h5").history) in (15, 16)


@pytest.mark.parametrize(
    ("line", "victim", "message"),
    [
        (f"{DECODE} --out link toy.h5", "dict", "is also an input"),
        ("hvite-unc -H model.h5 --dict dict -a --out u0.lab u0.npy", "u0.lab", "is also an input"),
        ("hled --out u0.lab .", "u0.lab", "is also an input"),
        ("hexport -H model.h5 --dict dict --out .", "dict", "is also an input"),
        ("hresults -I u0.lab --out u0.lab u0.lab", "u0.lab", "is also an input"),
        (
            "hrest-unc -H m.checkpoint -I words.mlf --out m toy.h5",
            "m.checkpoint",
            "is also an input",
        ),
        ("hcopy -S pairs", "pairs", "is also an input"),
        ("hcopy u0.npy take.raw", "take.raw", "is a recording"),
        ("hlist --out locked toy.h5", "locked", "is write-protected"),
    ],
)
def test_no_output_overwrites_an_input(run, toy, tmp_path, line, victim, message):
    (tmp_path / "link").symlink_to("dict")
    (tmp_path / "m.checkpoint").write_bytes((tmp_path / "model.h5").read_bytes())
    for name, text in {
        "u0.lab": "UP",
        "pairs": "u0.npy pairs",
        "take.raw": "x",
        "locked": "x",
    }.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "locked").chmod(0o444)
    content, outcome = (tmp_path / victim).read_bytes(), run(line)
    assert (outcome.code, message in outcome.err) == (1, True)
    assert (tmp_path / victim).read_bytes() == content


@pytest.mark.parametrize("name", ["../escaped", "/escaped", "..\\escaped", "a\nb", ""])
def test_ids_cannot_steer_an_output(run, toy, tmp_path, name):
    with h5py.File("toy.h5", "r+") as file:
        del file["ids"]
        hdf5.write_strings(file, "ids", [name, *list(toy)[1:]])
    (tmp_path / "text").write_text("a\1b A\n")
    before = sorted(tmp_path.rglob("*"))
    for line in (
        f"{DECODE} --format lab toy.h5",
        "hcopy --format htk toy.h5",
        "hled --format lab text",
    ):
        assert "cannot be utterance ids" in run(f"{line} --out folder").err
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("way", ["external link", "soft link", "external storage", "virtual"])
def test_hdf5_files_cannot_lead_to_other_files(run, toy, tmp_path, way):
    (tmp_path / "other.h5").write_bytes((tmp_path / "toy.h5").read_bytes())
    with h5py.File("toy.h5", "r+") as file:
        shape = file.pop("values").shape
        if way == "external storage":
            file.create_dataset("values", shape, "f4", external="other.h5")
        elif way == "virtual":
            layout = h5py.VirtualLayout(shape, "f4")
            layout[:] = h5py.VirtualSource("other.h5", "values", shape)
            file.create_virtual_dataset("values", layout)
        else:
            file["values" if way == "external link" else "x/y"] = h5py.ExternalLink(
                "other.h5", "values"
            )
            if way == "soft link":
                file["values"] = h5py.SoftLink("/x/y")
    outcome = run("hlist --csv toy.h5")
    assert (outcome.code, outcome.out) == (1, "")
    assert "toy.h5: its values is a link" in outcome.err


def test_damaged_and_newer_files_are_named(run, toy, tmp_path):
    data = (tmp_path / "toy.h5").read_bytes()
    known = read_archive("toy.h5")["u5"].values[0, 3].tobytes()
    damages = [data[:2000], b"", bytes(8) + data[8:], data.replace(known, known[::-1])]
    for damaged in *damages, data.replace(b"u11", b"u12"), data.replace(b"100000", b"200000"):
        (tmp_path / "bad.h5").unlink(missing_ok=True)  # the library knows open files by inode
        (tmp_path / "bad.h5").write_bytes(damaged)
        assert "bad.h5: is damaged" in run(f"{DECODE} bad.h5").err
    with h5py.File("model.h5", "r+") as file:
        file["hmms/states"][0] = 99
    assert "uses a state that does not exist" in run(f"{DECODE} toy.h5").err
    with h5py.File("model.h5", "r+") as file:
        file.attrs["format_version"] = 99
    assert "Upgrade hmmkit" in run(f"{DECODE} toy.h5").err


@pytest.mark.parametrize("name", ["model.h5", "toy.h5"])
@settings(max_examples=40)
@given(share=st.floats(0, 1, exclude_max=True), flip=st.integers(1, 255))
def test_any_flipped_byte_is_named_or_harmless(run, toy, tmp_path, name, share, flip):
    data = bytearray((tmp_path / name).read_bytes())
    used = np.flatnonzero(data)
    data[used[int(share * len(used))]] ^= flip
    (tmp_path / "bad.h5").unlink(missing_ok=True)
    (tmp_path / "bad.h5").write_bytes(data)
    line = f"{DECODE} --jobs 1 toy.h5"
    outcome = run(line.replace(name, "bad.h5"))
    assert "bad.h5: is damaged" in outcome.err or outcome == run(line)


def test_input_past_the_limits_is_refused(run, toy, tmp_path, monkeypatch):
    with (tmp_path / "huge").open("wb") as sparse:
        sparse.truncate(limits.FILE_BYTES + 1)
    assert "huge: passes the limit" in run("hled huge").err
    write_mlf(tmp_path / "late.mlf", {"a": [("A", 0, 10**30)]})
    assert "late.mlf:3: A lies outside the limits" in run("hled late.mlf").err
    with h5py.File("toy.h5", "r+") as file:
        file.create_dataset("extra", (10**12,), "f4", chunks=True)
    assert "past the limit for its size" in run("hlist toy.h5").err
    np.savez_compressed("packed.npz", values=np.zeros(10_000))
    monkeypatch.setattr(limits, "FILE_BYTES", 50_000)
    assert "packed.npz passes the limit" in run("hlist packed.npz").err
    monkeypatch.setattr(limits, "HDF5_OBJECTS", 5)
    assert "the limit of 5 objects" in run("hlist model.h5").err
