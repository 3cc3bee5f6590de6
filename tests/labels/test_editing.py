import numpy as np
import pytest
from builders import read_archive, read_words, write_mlf
from numpy.testing import assert_array_equal

from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.labels.labels import Label

TIMIT = """b d g p t k dx q bcl dcl gcl pcl tcl kcl jh ch s sh z zh f th v dh m n ng em en eng nx l
    r w y hh hv el iy ih eh ey ae aa aw ay ah ao oy ow uh uw ux er ax ix axr ax-h pau epi h#"""


@pytest.fixture
def sentence(tmp_path):
    lines = (f"{n * 800} {n * 800 + 800} {phone}\n" for n, phone in enumerate(TIMIT.split()))
    (tmp_path / "SX1.PHN").write_text("".join(lines))


@pytest.mark.parametrize(
    ("options", "kinds"),
    [
        ("", 61),
        *((f"--fold timit{size}", size) for size in (49, 48, 40, 39)),
        ("--fold timit49 --keep voiced", 32),
        ("--fold timit49 --keep unvoiced", 17),
        ("--fold timit39 -e ??? sil", 38),
    ],
)
def test_foldings_and_subsets_have_their_published_sizes(run, sentence, options, kinds):
    assert run(f"hled {options} --out out.mlf SX1.PHN").code == 0
    assert len(set(read_words("out.mlf")["SX1"])) == kinds


def test_sample_numbers_become_times_and_scoring_folds_further(run, sentence):
    assert run("hled --out 61.mlf a=SX1.PHN").code == 0
    assert read_transcripts("61.mlf").labels["a"][1] == Label("d", 500_000, 1_000_000)
    assert run("hled --fold timit48 --out 48.mlf 61.mlf").code == 0
    assert "[H=60, D=0, S=0, I=0, N=60]" in run("hresults -I 61.mlf --fold timit39 48.mlf").out


def test_runs_of_voiced_phones_become_utterances(run, tmp_path):
    names = ["s", "AA1", "n", "t", "iy"]
    write_mlf(
        tmp_path / "a.mlf",
        {"u": [(x, n * 300_000, n * 300_000 + 300_000) for n, x in enumerate(names)]},
    )
    np.save("u.npy", np.arange(14.0))
    assert run("hled --keep voiced --segments cuts --out runs.mlf a.mlf").code == 0
    assert read_transcripts("runs.mlf").labels == {
        "u_1": [Label("AA1", 0, 300_000), Label("n", 300_000, 600_000)],
        "u_2": [Label("iy", 0, 300_000)],
    }
    assert run("hcopy --segments cuts --out runs.h5 u.npy").code == 0
    found = read_archive("runs.h5")
    assert_array_equal(found["u_1"].values.ravel(), range(3, 9))
    assert_array_equal(found["u_2"].values.ravel(), [12, 13])


@pytest.mark.parametrize(
    ("name", "text", "command", "message"),
    [
        ("a.phn", "aa\n", "hled a.phn", "a.phn:1: expected a start, an end"),
        ("a.lab", "aa\nONE\n", "hled --keep voiced a.lab", "and not ONE"),
        ("a.lab", "aa\n", "hled --keep voiced --segments s a.lab", "needs labels with times"),
        ("s", "x u 2 1\n", "hcopy --segments s --out o.h5 u.npy", "s:1: x needs 0 <= START <= END"),
        ("s", "x u 0 9\n", "hcopy --segments s --out o.h5 u.npy", "run to frame 900"),
        ("s", "x v 0 1\n", "hcopy --segments s --out o.h5 u.npy", "names none of the inputs"),
    ],
)
def test_bad_labels_and_segments_are_named(run, tmp_path, name, text, command, message):
    np.save("u.npy", np.arange(14.0))
    (tmp_path / name).write_text(text)
    outcome = run(command)
    assert (outcome.code, message in outcome.err) == (1, True)


@pytest.mark.parametrize(
    ("line", "unused"),
    [
        ("--tier phones SX1.PHN", "--tier"),
        ("--tier words text", "--tier"),
        ("--sample-rate 16000 text", "--sample-rate"),
        ("--sample-rate 8000 audacity.txt", "--sample-rate"),
        ("--fold timit39 text", "--fold"),
        ("-e A Z text", "-e A Z"),
        ("--tier phones --format textgrid SX1.PHN", None),
        ("--sample-rate 8000 --fold timit39 -e A sil SX1.PHN text", None),
    ],
)
def test_options_that_do_nothing_are_reported(run, sentence, tmp_path, line, unused):
    (tmp_path / "text").write_text("u1 A\n")
    (tmp_path / "audacity.txt").write_text("0.1\t0.5\tA\n")
    outcome = run(f"hled {line}")
    assert outcome.code == 0
    assert f"{unused} is not used" in outcome.err if unused else outcome.err == ""
