"""Folders as inputs and outputs, and files of one stem in several of them."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from builders import read_archive, read_words
from hypothesis import given
from hypothesis import strategies as st

from hmmkit import HmmkitError
from hmmkit.base.options import Sourced
from hmmkit.base.paths import check_ids, full_name, ids_of
from hmmkit.corpus.inputs import Inputs
from hmmkit.corpus.lists import gather_paths
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.transcripts import read_transcripts

ALIGN = "hvite-unc -H model.h5 --dict dict -a"
FILES = "corpus/spk1/01.npy", "corpus/spk2/01.npy", "corpus/spk2/02.npy"


@pytest.fixture
def spoken(toy, tmp_path):
    """The words of each id, which lie beside FILES and, in the same layout, in labs."""
    words = {}
    for file, name, own in zip(FILES, toy, ("spk1/01", "spk2/01", "02"), strict=False):
        words[own] = toy[name]
        for top in "corpus", "labs":
            label_file = (tmp_path / file.replace("corpus", top)).with_suffix(".lab")
            label_file.parent.mkdir(parents=True, exist_ok=True)
            label_file.write_text(" ".join(toy[name]))
        shutil.copy(tmp_path / f"{name}.npy", tmp_path / file)
    return words


def write_entries(entries):
    Path("a.mlf").write_text("#!MLF!#\n" + "".join(f'"{x}.lab"\n{x[-9:]}\n.\n' for x in entries))


@pytest.mark.parametrize("labels", ["", "-I labs", "-I labs/spk1 -I labs/spk2", "-I full.mlf"])
def test_each_recording_finds_its_own_transcript(run, spoken, tmp_path, labels):
    entries = (
        f'"/data/{file[:-4]}.lab"\n' + "\n".join([*words, ".\n"])
        for file, words in zip(FILES, spoken.values(), strict=True)
    )
    (tmp_path / "full.mlf").write_text("#!MLF!#\n" + "".join(entries))
    assert run(f"{ALIGN} {labels} --out all.mlf", *FILES).code == 0
    assert read_words("all.mlf") == spoken
    assert run(f"{ALIGN} {labels} --out one.mlf", FILES[1]).code == 0
    assert read_words("one.mlf") == {"01": spoken["spk2/01"]}


def test_archives_and_output_folders_keep_the_folders(run, spoken, tmp_path):
    run("hcopy --out all.h5", *FILES)
    assert list(read_archive("all.h5")) == list(spoken)
    for _ in "new", "existing":
        assert run(f"{ALIGN} -I labs --format textgrid --out grids all.h5").code == 0
        assert run("hcopy --format htk --out htk all.h5").code == 0
    for name in spoken:
        assert Path(f"grids/{name}.TextGrid").is_file() and Path(f"htk/{name}.htk").is_file()
    assert read_words("grids") == spoken
    assert "is also an input" in run(f"{ALIGN} -I labs --format lab --out labs all.h5").err
    shutil.move("grids/spk2", "elsewhere")
    Path("grids/spk2").symlink_to(tmp_path / "elsewhere")
    assert "leads out of grids" in run(f"{ALIGN} -I labs --format lab --out grids all.h5").err


@pytest.mark.parametrize("labels", ["", "-I labs"])
def test_a_missing_transcript_is_not_taken_from_a_namesake(run, spoken, labels):
    for top in "corpus", "labs":
        Path(top, "spk2/01.lab").unlink()
    for shard in "1/1", "2/3":
        outcome = run(f"{ALIGN} {labels} --shard {shard}", *FILES)
        assert outcome.code and "DOWN" not in outcome.out and "UP" not in outcome.out


@pytest.mark.parametrize(
    ("entries", "files", "expected"),
    [
        (["*/01"], ["a/01", "b/01"], ["*/01", "*/01"]),
        (["*/01", "*/a/01"], ["01", "a/01"], ["*/01", "*/a/01"]),
        (["lab/01"], ["wav/01"], ["lab/01"]),
        (["../l/a/01", "../l/b/01"], ["x/a/01", "y/b/01"], ["../l/a/01", "../l/b/01"]),
        (["x/a/01", "x/b/01"], ["x/a/01", "y/a/01"], ["x/a/01", None]),
        (["a/wav/01"], ["a/wav/01", "b/wav/01"], ["a/wav/01", None]),
        (["*/one/*", "*/two/*"], ["two/x", "one/in/y", "six/z"], ["*/two/*", "*/one/*", None]),
        (["*/a/*/01", "*/b/*/01"], ["b/x/01"], ["*/b/*/01"]),
        (["lab/one_*"], ["wav/one_1"], ["lab/one_*"]),
    ],
)
def test_which_entry_of_an_mlf_a_file_takes(run, entries, files, expected):
    write_entries(entries)
    paths = gather_paths([f"{file}.wav" for file in files], None)
    found = map(read_transcripts("a.mlf", paths).find, (each.id for each in paths))
    assert [labels and labels[0].name for labels in found] == expected


def test_entries_that_fit_equally_well_are_refused(run):
    write_entries(["a/01", "b/01"])
    with pytest.raises(HmmkitError, match=r"01 could have the labels of a/01 \(a.mlf:2\), b/01"):
        read_transcripts("a.mlf", gather_paths("c/01.wav", None)).find("01")


def test_held_out_files_are_told_apart_from_the_rest():
    inputs = Inputs(Sourced(["train/01.wav", "train/02.wav"]), held_out="dev/01.wav")
    assert [each.id for each in inputs.paths] == ["train/01", "02", "dev/01"]
    assert inputs.held_out == inputs.paths[2:]


@given(st.lists(st.lists(st.sampled_from(["a", "b", "*", "..", ".", ""]), max_size=5), max_size=6))
def test_ids_are_distinct_tails_that_stay_in_their_folder(folders):
    names = sorted({full_name("/".join([*own, "xy"[len(own) % 2]])) for own in folders})
    ids = ids_of(names)
    check_ids(ids)
    assert len(set(ids)) == len(names)
    assert all(f"/{name}".endswith(f"/{own}") for name, own in zip(names, ids, strict=True))


@pytest.mark.parametrize("name", ["/a", "../a", "a/../../b", "a/./b", "a//b", "a/", "a\\b"])
def test_an_id_cannot_lead_out_of_a_folder(name):
    with pytest.raises(HmmkitError, match="cannot be utterance ids"):
        check_ids([name])


def test_speakers_by_folder_and_by_file(tmp_path):
    names = {"ann/01": "data/ann/01", "bob/01": "data/bob/01", "02": "data/bob/02"}
    expected = {"ann/01": "ann", "bob/01": "bob", "02": "bob"}
    (tmp_path / "utt2spk").write_text("data/ann/01 ann\nbob/01 bob\nbob/02 bob\nann/02 ann\n")
    for speakers in (
        Speakers("*/%%%/*.rec"),
        Speakers("%%%/*"),
        Speakers(None, tmp_path / "utt2spk"),
    ):
        assert speakers.find(list(names), names) == expected
    assert Speakers("*/?%").find(list(names)) == {"ann/01": "1", "bob/01": "1", "02": "2"}


def test_what_a_folder_holds_besides_recordings_is_counted(run):
    for name in "in/a.wav", "other/b.wav":
        Path(name).parent.mkdir()
        soundfile.write(name, np.random.default_rng(0).normal(0, 0.1, 1600), 16000)
    for name in "a.lab", "a.TextGrid", "a.txt", ".DS_Store":
        Path("in", name).touch()
    for name, target in ("linked", "../other"), ("loop", "."), ("up", ".."):
        Path("in", name).symlink_to(target)
    assert "not used" not in run("hcopy -C mfcc13 --out a.h5 in").err
    assert list(read_archive("a.h5")) == ["a", "b"]
    for name in "b.wma", "c.WMA", "README":
        Path("in", name).touch()
    assert (
        "in: 3 files are not used (.wma: 2, no suffix: 1)" in run("hcopy -C mfcc13 in --out b").err
    )


def test_a_kaldi_data_folder(run, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/text").write_text("u1 A B\n")
    (tmp_path / "data/wav.scp").write_text("u1 a.wav\n")
    assert run("hled --format trn data").out == "A B (u1)\n"
    assert "Give -S data/wav.scp" in run("hcopy -C mfcc13 --out a.h5 data").err
