"""Labels in and out, in the formats of HTK, Praat, Kaldi, Sphinx and NIST."""

import csv
import io
import json
import shutil

import numpy as np
import parselmouth
import pytest
from builders import read_words, write_mlf
from hypothesis import given
from hypothesis import strategies as st
from parselmouth.praat import call

import hmmkit
from hmmkit.base.paths import named_path
from hmmkit.base.text import composed
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.labels.labels import Label

ALIGN = "hvite-unc -H model.h5 --dict dict -a"
TIMED = [Label("café", 1_000_000, 5_000_000), Label("B", 5_000_000, 12_500_000)]


def praat_tiers(path):
    grid = parselmouth.read(str(path))
    queries = "Get label of interval", "Get start time of interval", "Get end time of interval"
    return {
        call(grid, "Get tier name", tier): [
            tuple(call(grid, query, tier, place) for query in queries)
            for place in range(1, 1 + call(grid, "Get number of intervals", tier))
        ]
        for tier in range(1, 1 + call(grid, "Get number of tiers"))
    }


@pytest.fixture
def grid():
    made = call("Create TextGrid", 0, 2, "bell Words phones", "bell")
    call(made, "Insert point", 1, 0.3, 'a "ding" ! [1] 5')
    for time in 0.1, 0.5, 1.25:
        call(made, "Insert boundary", 2, time)
    for tier, place, text in (2, 2, "café"), (2, 3, "B"), (3, 1, '"ʃ'):
        call(made, "Set interval text", tier, place, text)
    return made


@pytest.mark.parametrize("saving", ["Save as text file", "Save as short text file"])
def test_textgrids_that_praat_wrote(run, grid, tmp_path, saving):
    call(grid, saving, str(tmp_path / "a.TextGrid"))
    assert read_transcripts("a.TextGrid").labels == {"a": TIMED}
    run("hled --tier phones --out a.mlf a.TextGrid")
    assert read_transcripts("a.mlf").labels == {"a": [Label('"ʃ', 0, 20_000_000)]}
    assert "It has: Words, phones" in run("hled --tier notes a.TextGrid").err


def test_a_binary_textgrid_is_refused_by_name(run, grid, tmp_path):
    call(grid, "Save as binary file", str(tmp_path / "a.TextGrid"))
    assert "is a binary Praat file" in run("hled a.TextGrid").err


def test_praat_opens_our_alignments(run, toy, tmp_path):
    assert run(f"{ALIGN} -m -I words.mlf --format textgrid --out grids toy.h5").code == 0
    assert {path.stem for path in (tmp_path / "grids").iterdir()} == toy.keys()
    tiers = praat_tiers(tmp_path / "grids/u1.TextGrid")
    first, second = toy["u1"]
    words = [("", 0, 0.08), (first, 0.08, 0.24), (second, 0.24, 0.4), ("", 0.4, 0.48)]
    assert tiers["words"] == words
    assert [end for *_, end in tiers["phones"]] == [0.08, 0.16, 0.24, 0.32, 0.4, 0.48]
    assert json.loads(run("hresults -I words.mlf --json grids").out)["err"] == 0


names = st.text(st.characters(exclude_categories=["C", "Mn", "Z"]), min_size=1).map(composed)
odd_names = names | st.sampled_from(["'EM", "3:", "{", '"', "1", ".", "///", "!", "r\\", "=1+1"])


@given(st.lists(st.tuples(odd_names, st.integers(0, 10**6), st.integers(10**4, 10**8)), min_size=1))
def test_timed_labels_survive_each_format(tmp_path, entries):
    labels, time = [], 0
    for name, gap, length in entries:
        labels.append(Label(name, time + gap, time := time + gap + length))
    source = write_mlf(tmp_path / "source.mlf", {"a": labels})
    for name in "a.mlf", "a.lab", "a.ctm", "a.TextGrid":
        hmmkit.hled(source, out=tmp_path / name)
        assert read_transcripts(tmp_path / name).labels == {"a": labels}
    heard = [text for text, *_ in praat_tiers(tmp_path / "a.TextGrid")["words"] if text]
    assert heard == [label.name for label in labels]


def test_results_as_ctm_trn_and_csv(run, toy):
    line, (word,) = f"{ALIGN} -I words.mlf u0.npy --format", toy["u0"]
    assert run(line, "ctm").out == f"u0 1 0.08 0.16 {word}\n"
    assert run(line, "trn").out == f"{word} (u0)\n"
    (row,) = csv.DictReader(io.StringIO(run(line, "csv").out))
    assert float(row.pop("score")) != 0 and not row.pop("probability")
    assert row == {"utterance": "u0", "start": "0.08", "end": "0.24", "label": word, "word": ""}


def test_labels_and_ids_stay_text_in_csv(run, tmp_path):
    labels = ["=1+1", "+x", "-x", "@", "007", "MAR-1", "NA", "19", 'a,"b"', "'EM"]
    write_mlf(tmp_path / "a.mlf", {"=cmd": labels})
    text = run("hled --format csv a.mlf").out
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [row["label"] for row in rows] == [*("'" + x for x in labels[:7]), *labels[7:]]
    assert rows[0]["utterance"] == "'=cmd" and ',"19",' in text
    np.savez("@a.npz", values=[[-1.0]], names=["=x"])
    assert run("hlist --csv @a.npz").out == "utterance,time,'=x\n'@a,0.005,-1\n"


@pytest.mark.parametrize(
    ("name", "text", "timed"),
    [
        ("text", "a café B\n", False),
        ("all.txt", "a\tcafé  B\n", False),
        ("train.transcription", "<s> café(2) B </s> (speaker/a)\n", False),
        ("a.hyp", "café B (a -4312)\n", False),
        ("a.txt", "café -\nB", False),
        ("a.lab", "café B\n", False),
        ("a.lab", "café\nB\n", False),
        ("a.txt", "0 46797 café B\n", False),
        ("a.lab", "1000000 5000000 caf\\303\\251\n5000000 12500000 B\n///\n0 9 C\n", True),
        ("a.lab", "0.1 0.5 café\n0.5 1.25 B\n", True),
        ("a.lab", "separator ;\n#\n0.1 121\n0.5 121 café\n1.25 26 B\n", True),
        ("a.txt", "0,100000\t0,500000\tcafé\n\\\t1.0\t9.0\n0,500000\t1,250000\tB\n", True),
        ("a.ctm", ";; note\na A 0.5 0.75 B 0.9\na A 0.1 0.4 café\n", True),
        ("w.mlf", '#!MLF!#\n"C:\\data\\301\\a.lab"\ncafé\nB\n.', False),
        ("w.mlf", "#!MLF!#\n'*/a.lab'\n-1 -1 'café'\n\"B\"\n.", False),
    ],
)
def test_each_format_gives_the_same_labels(run, tmp_path, name, text, timed):
    (tmp_path / name).write_text(text)
    expected = TIMED if timed else [Label(label.name) for label in TIMED]
    found = read_transcripts(name, [named_path("a.npy")]).labels
    assert list(found) == ["a"] and [Label(*x[:-2]) for x in found["a"]] == expected


def test_levels_without_times_and_times_in_seconds(run, tmp_path):
    (tmp_path / "a.mlf").write_text('#!MLF!#\n"v.lab"\nd A\n.\n"u.lab"\na ONE\nb\nc -1.5 TWO\n.\n')
    assert run("hled --format trn a.mlf").out == "d (v)\na b c (u)\n"
    assert run("hled --format trn --tier words a.mlf").out == "A (v)\nONE TWO (u)\n"
    (tmp_path / "a.mlf").write_text('#!MLF!#\n"a.lab"\n0.1 0.5 café\n0.5 1.25 B\n.\n')
    assert read_transcripts("a.mlf").labels == {"a": TIMED}


def test_digits_in_a_transcript_are_no_times(run, tmp_path):
    for name in "a.lab", "b.txt":
        (tmp_path / name).write_text("1 2 3\n")
    assert run("hled --format trn a.lab b.txt").out == "1 2 3 (a)\n1 2 3 (b)\n"


def test_an_mlf_with_escaped_ids_and_folders(run, tmp_path):
    (tmp_path / "labs/deep").mkdir(parents=True)
    (tmp_path / "labs/x.lab").write_text("X\n")
    (tmp_path / "labs/deep/y.lab").write_text("Y\n")
    entry = '#!MLF!#\n"*/caf\\303\\251 [1].lab"\nC\n.\n'
    (tmp_path / "a.mlf").write_text(entry + '"*.lab" -> "labs"\n')
    assert read_words("a.mlf") == {"café [1]": ["C"], "x": ["X"]}
    (tmp_path / "a.mlf").write_text(entry + '"*" => labs\n')
    assert read_words("a.mlf") == {"café [1]": ["C"], "x": ["X"], "y": ["Y"]}


@pytest.mark.parametrize("suffix", [".lab", ".txt", ".TextGrid"])
def test_transcripts_beside_the_inputs_or_in_a_folder(run, toy, tmp_path, suffix):
    inputs = [f"{name}.npy" for name in toy]
    expected = run(f"{ALIGN} -I words.mlf", *inputs).out
    if suffix == ".TextGrid":
        run(f"{ALIGN} -I words.mlf --format textgrid --out .", *inputs)
    for name, words in toy.items() if suffix != ".TextGrid" else ():
        (tmp_path / f"{name}{suffix}").write_text(" ".join(words))
    (tmp_path / "notes.txt").write_bytes(b"\xe9 is no transcript")
    assert run(ALIGN, *inputs).out == run(f"{ALIGN} -I . toy.h5").out == expected
    assert run("hinit --dict dict --iterations 1 --out m.h5", *inputs).code == 0
    assert run("hrest-unc -H m.h5 --dict dict --iterations 1 --out n.h5", *inputs).code == 0
    (tmp_path / f"u3{suffix}").unlink()
    assert "has no labels for u3" in run(ALIGN, *inputs).err


def test_several_files_of_transcripts_are_joined(run, toy, tmp_path):
    write_mlf(tmp_path / "a.mlf", {"u0": toy["u0"]})
    (tmp_path / "text").write_text(f"u1 {' '.join(toy['u1'])}\n")
    assert run(f"{ALIGN} -I a.mlf -I text u0.npy u1.npy").code == 0
    (tmp_path / "text").write_text("u0 UP UP UP\n")
    assert "text:1: u0 already has other labels, at a.mlf:2" in run("hled a.mlf text").err


def test_case_and_punctuation_that_differ_from_the_dictionarys(run, toy, tmp_path):
    lines = (f'{name} "{", ".join(words).capitalize()}!"\n' for name, words in toy.items())
    (tmp_path / "text").write_text("".join(lines))
    run(f"{ALIGN} -I words.mlf --out clean.mlf toy.h5")
    assert run(f"{ALIGN} -I text --out typed.mlf toy.h5").code == 0
    clean, typed = (read_transcripts(name).labels.values() for name in ("clean.mlf", "typed.mlf"))
    assert [[x[1:] for x in own] for own in clean] == [[x[1:] for x in own] for own in typed]
    assert json.loads(run("hresults -I text --json clean.mlf").out)["err"] == 0
    assert json.loads(run("hresults -c -I text --json clean.mlf").out)["err"] == 0
    (tmp_path / "dict").write_text("up a b\nUp c d\ndown c d\n")
    outcome = run(f"{ALIGN} -I words.mlf toy.h5")
    assert "with counts: UP (" in outcome.err and "only in letter case" in outcome.err


def test_zero_length_labels(run, toy, tmp_path):
    run(f"{ALIGN} -I words.mlf --out timed.mlf toy.h5")
    timed = read_transcripts("timed.mlf").labels
    timed["u0"].insert(0, Label("UP", 800_000, 800_000))
    write_mlf(tmp_path / "timed.mlf", timed)
    outcome = run("hinit -I timed.mlf --dict dict --iterations 1 --out m.h5 toy.h5")
    assert (outcome.code, "left out: UP at frame 8 of u0" in outcome.err) == (0, True)
    assert run("hinit --kind cs -I timed.mlf --out cs.h5 toy.h5").code == 0
    run("hled --format textgrid --out grids timed.mlf")
    assert [text for text, *_ in praat_tiers("grids/u0.TextGrid")["words"]] == ["", *toy["u0"]]


@pytest.mark.parametrize("command", ["hrest-unc --iterations 2", "hvite-unc -a"])
def test_a_transcript_far_too_short_for_its_audio_is_named_once(run, toy, command):
    np.save("u0.npy", np.tile(np.load("u2.npy"), (20, 1)))
    outcome = run(f"{command} -H model.h5 --dict dict -I words.mlf --out new u0.npy u1.npy")
    assert outcome.err.count("may be too short") == 1
    assert "u0: its transcript may be too short: 1 label for 12.8 s" in outcome.err


@pytest.mark.parametrize(
    ("line", "labels", "message"),
    [
        ("--format ctm", ["A"], "has labels without times"),
        ("--format trn", ["A B"], "has spaces in 'A B', which trn cannot hold"),
        ("--format textgrid", [("A", 0, 9), ("B", 5, 12)], "labels that overlap"),
        ("--out folder/", ["A"], "give --format textgrid or lab"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(run, tmp_path, line, labels, message):
    write_mlf(tmp_path / "a.mlf", {"a": labels})
    assert message in run(f"hled {line} a.mlf").err


def test_a_folder_of_results_is_whole_or_absent(run, toy, tmp_path):
    line, before = f"{ALIGN} -I words.mlf --format lab --out labs", sorted(tmp_path.iterdir())
    assert run(line, "u0.npy", "u1=absent.npy").code == 1
    assert sorted(tmp_path.iterdir()) == before
    assert (
        "holds one utterance, and there are 12"
        in run(f"{ALIGN} -I words.mlf --out a.lab toy.h5").err
    )
    assert run(line, "toy.h5").code == 0
    shutil.copytree("labs", "kept")
    assert "is also an input" in run(f"{ALIGN} -I labs -m --format lab --out labs toy.h5").err
    assert read_transcripts("labs").labels == read_transcripts("kept").labels
