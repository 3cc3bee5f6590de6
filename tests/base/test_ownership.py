"""Which files are kept when an output takes their place."""

import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pytest
import soundfile
from spoken import make_speech

import hmmkit
from hmmkit.base import output
from hmmkit.base.output import filling, replacing, text_output


@pytest.fixture(autouse=True)
def own_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(output, "_unmarked", set())


def write(text, name="out"):
    with text_output(name) as stream:
        stream.write(text)


def texts():
    return {str(path): path.read_text() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("command", "is_kept"),
    [
        ("mv ours out", False),
        ("cp -p ours out", False),
        ("cp ours out", True),
        (": > out", False),
        ("printf new > out", False),
        ("printf odd > out; touch -r ours out", True),
    ],
)
def test_only_a_persons_version_is_kept(command, is_kept):
    write("old", "ours")
    subprocess.run(command, shell=True, check=True)
    before = Path("out").read_text()
    write("new")
    assert (texts()["out"], texts().get("out.kept-1")) == ("new", before if is_kept else None)


def test_the_date_is_that_of_the_writing_for_make():
    for number in range(50):
        with replacing("out") as temporary:
            temporary.write_text(str(number))
            written = temporary.stat().st_mtime_ns
        assert 0 <= written - Path("out").stat().st_mtime_ns < 10**7


@pytest.mark.parametrize(("tick", "kept"), [(100, []), (10**9, ["out.kept-1"])])
def test_coarse_dates_cost_a_copy_and_never_an_edit(monkeypatch, tick, kept):
    usual = os.utime
    monkeypatch.setattr(os, "utime", lambda path, ns: usual(path, ns=(0, ns[1] // tick * tick)))
    for text in "first", "second":  # as a checkpoint is written again and again
        write(text)
    output._unmarked.clear()  # as in the next command
    write("third")
    assert sorted(texts()) == ["out", *kept]


def test_rival_writers_keep_the_persons_version():
    for round_ in range(20):
        Path(name := f"out{round_}").write_text("mine")
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(write, "abcd", [name] * 4))
        assert Path(name).read_text() in "abcd"
    assert list(texts().values()).count("mine") == 20
    assert all(texts().values())


def test_what_replaces_a_private_file_is_private_from_its_first_byte():
    Path("out").touch(0o600)
    with replacing("out") as temporary:
        assert temporary.stat().st_mode & 0o777 == 0o600
    with filling(".") as folder:
        assert folder.stat().st_mode & 0o077 == 0


def test_folders_are_made_only_for_a_whole_output():
    with pytest.raises(KeyError), text_output("a/b/out"), filling("c/d"):
        raise KeyError
    assert not list(Path().iterdir())
    write("text", "a/b/out")
    with filling("c/d") as folder:
        (folder / "out").write_text("text")
    assert texts() == {"a/b/out": "text", "c/d/out": "text"}


def test_saving_from_python_keeps_a_model_that_was_edited_with_h5py(toy):
    model = hmmkit.Model.load("model.h5")
    with h5py.File("model.h5", "r+") as file:
        file.attrs["note"] = "checked"
    model.save("model.h5")
    with h5py.File("model.h5.kept-1") as file:
        assert file.attrs["note"] == "checked"


def test_a_corrected_textgrid_is_kept_and_is_no_input(run):
    make_speech({"s": 2})
    assert run("halign --no-adapt --out grids s").code == 0
    grid, labels = Path("grids/s-spk0-0.TextGrid"), run("hled grids").out
    grid.write_text(corrected := grid.read_text().replace('text = ""', 'text = "checked"'))
    assert "kept as s-spk0-0.TextGrid.kept-1" in run("halign --no-adapt --out grids s").err
    assert Path(f"{grid}.kept-1").read_text() == corrected
    assert run("hled grids").out == labels
    shutil.copy(f"{grid}.kept-1", "s")
    assert "checked" not in run("halign --no-adapt s/s-spk0-0.wav").out


def test_a_table_that_lacks_a_recording_goes_beside_the_good_one(run):
    make_speech({"s": 2})
    line = "hvowels --no-adapt --out v.csv s"
    assert run(line).code == 0
    good = Path("v.csv").read_text()
    Path("s/s-spk0-0.txt").unlink()
    outcome = run(line)
    assert (outcome.code, "v.csv.partial" in outcome.err) == (1, True)
    assert Path("v.csv").read_text() == good
    partial = Path("v.csv.partial").read_text()
    assert "s-spk1-1" in partial and "s-spk0-0" not in partial
    assert run(f"{line} --skip-bad").code == 0
    assert (Path("v.csv").read_text(), Path("v.csv.partial").exists()) == (partial, False)


def test_a_textgrid_that_lacks_a_phrase_goes_beside_the_good_one(run):
    (said,) = make_speech({"s": 1}).values()
    samples, rate = soundfile.read("s/s-spk0-0.wav")
    soundfile.write("a.wav", np.tile(samples, 2), rate)
    end, words = len(samples) / rate, " ".join(said)
    Path("a.txt").write_text(f"0\t{end}\t{words}\n{end}\t{2 * end}\t{words}\n")
    assert run("halign --no-adapt --out grids a.wav").code == 0
    good = Path("grids/a.TextGrid").read_text()
    Path("a.txt").write_text(f"0\t{end}\t{words}\n{9 * end}\t{10 * end}\t{words}\n")
    assert run("halign --no-adapt --out grids a.wav").code == 1
    assert Path("grids/a.TextGrid").read_text() == good
    assert Path("grids/a.TextGrid.partial").read_text() != good
