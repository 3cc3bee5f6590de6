"""Lists of files as users bring them."""

import os
import unicodedata

import numpy as np
import pytest
from builders import read_archive

DECOMPOSED = unicodedata.normalize("NFD", "café")


@pytest.fixture
def files(tmp_path):
    (tmp_path / "my data").mkdir()
    for name in "take 1", "b", DECOMPOSED:
        np.save(tmp_path / "my data" / f"{name}.npy", np.arange(4.0))
    np.save(tmp_path / "c.npy", np.arange(4.0))


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("my data/take 1.npy\r\n\r\n\tc.npy ", ["take 1", "c"]),
        ('"my data\\take 1.npy"\n.\\my data\\b.npy', ["take 1", "b"]),
        ("my data/café.npy", ["café"]),
        ("one my data/take 1.npy\ntwo\tc.npy", ["one", "two"]),
        ('one="my data/b.npy"\nlogical/two.npy=c.npy', ["one", "two"]),
        ('"my data/b.npy" c.npy', ["b", "c"]),
        ("x/a.npy=c.npy\ny/a.npy=c.npy\nz/b=c.npy", ["x/a", "y/a", "z/b"]),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_lists_of_files(run, files, tmp_path, text, ids, encoding):
    (tmp_path / "list").write_bytes(text.encode(encoding))
    assert run("hcopy -S list --out x.h5").code == 0
    assert list(read_archive("x.h5")) == ids


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("one touch ran |", "list:1: 'one touch ran |' is a command, and hmmkit runs none"),
        ("one feats.ark:17", "one: feats.ark: No such file"),
        ("one=c.npy[0,2]", "is a range of frames"),
        ("c.npy c.htk", "has a source and a target"),
        ("Q:\\speech\\a.wav", "It is a Windows path"),
        ("one c.npy\ntwo absent.npy", "two: absent.npy: No such file"),
        ("../one c.npy", "cannot be utterance ids: '../one'"),
        ("x" * 5000, "File name too long"),
    ],
)
def test_what_is_no_path_is_named(run, files, tmp_path, text, message):
    (tmp_path / "list").write_text(text)
    outcome = run("hcopy -S list --out x.h5")
    assert (outcome.code, message in outcome.err) == (1, True)
    assert not (tmp_path / "ran").exists()


def test_two_column_scripts(run, files, tmp_path):
    lines = '"my data/take 1.npy" "my data/1.htk"', "my data\\b.npy\tmy data/2.htk", "c.npy  3.htk"
    (tmp_path / "list").write_text("\n".join(lines))
    assert run("hcopy -S list").code == 0
    assert len({path.read_bytes() for path in tmp_path.rglob("[123].htk")}) == 1
    assert len(list(tmp_path.rglob("*.htk"))) == 3
    (tmp_path / "list").write_text("c.npy + c.npy both.htk")
    assert "joins files with +" in run("hcopy -S list").err


def test_a_file_name_that_is_not_utf8_needs_an_id(run, tmp_path):
    np.save(name := os.fsdecode(b"caf\xe9.npy"), np.arange(4.0))
    assert "write ID=PATH" in run("hcopy --out x.h5", name).err
    assert run("hcopy --out x.h5", f"café={name}").code == 0
