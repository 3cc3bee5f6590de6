"""hvite-unc and Recogniser with a lexical tree: its lattices, its limits and its adaptation."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from builders import read_words

import hmmkit
from hmmkit.base import limits

SEARCH = "hvite-unc -H model.h5 --dict dict --lm lm -s 3"


@pytest.fixture
def large(run, toy):
    """With so many other words that the trigram needs a tree."""
    rng = np.random.default_rng(0)
    ways = {f"W{n}": " ".join(rng.choice(list("abcd"), 3 + n % 3)) for n in range(200)}
    Path("dict").write_text("UP a b\nDOWN c d\n" + "".join(f"{x} {y}\n" for x, y in ways.items()))
    sentences = [*toy.values()] * 5 + rng.choice(list(ways), (200, 3)).tolist()
    Path("text").write_text("".join(" ".join(words) + "\n" for words in sentences))
    assert run("hlstats --order 3 --text text --dict dict --out lm").code == 0
    return toy


@pytest.mark.parametrize("options", ["", "-m", "--adapt -h %*"])
def test_any_jobs_find_the_words_and_the_lattices_hold_them(run, large, options):
    for jobs in 1, 3:
        line = f"{SEARCH} {options} --jobs {jobs} --lattices l{jobs} --out {jobs}.mlf toy.h5"
        assert run(line).code == 0
        assert hmmkit.hresults(f"{jobs}.mlf", labels="words.mlf")[0].err == 0
    assert Path("l1/u5.lat").read_text() == Path("l3/u5.lat").read_text()
    assert run("hlattice --out best.mlf l1").code == 0
    assert read_words("best.mlf") == large
    if options != "-m":  # the same scores, with or without a transform's Jacobian
        first, again = (
            Path(x).read_text().split("u5.rec")[1].split()[4] for x in ("1.mlf", "best.mlf")
        )
        assert float(again) == pytest.approx(float(first), abs=0.01)


@pytest.mark.parametrize("lm", ["lm", None])
def test_words_have_the_same_probabilities_in_ctm_csv_and_python(run, large, lm):
    Path("two").write_text("UP a b\nDOWN c d\n")
    line = SEARCH if lm else "hvite-unc -H model.h5 --dict two --word-probabilities"
    ctm = [float(x.split()[5]) for x in run(f"{line} --format ctm u5.npy").out.splitlines()]
    header, *rows = (x.split(",") for x in run(f"{line} --format csv u5.npy").out.splitlines())
    assert [float(row[header.index("probability")]) for row in rows] == pytest.approx(ctm)
    options = {"lm": lm, "lm_scale": 3} if lm else {"word_probabilities": True}
    recogniser = hmmkit.Recogniser(
        hmmkit.Model.load("model.h5"), "dict" if lm else "two", **options
    )
    features = hmmkit.Features.read("toy.h5")["u5"]
    assert [word.probability for word in recogniser.recognise(features)] == pytest.approx(ctm)
    assert len(ctm) == 3 and all(0.5 < x < 1 for x in ctm)
    assert [word.name for word in recogniser.lattice(features).best()] == large["u5"]
    assert len(run(f"{SEARCH} --no-word-probabilities --format ctm u5.npy").out.split()) == 15


def test_a_lattice_that_would_be_too_large_is_made_narrower_unless_its_beam_is_given(
    run, large, monkeypatch
):
    values = np.load("u5.npy")
    np.savez("noise.npz", values=values, variances=np.full(values.shape, 12.0))
    line = f"{SEARCH} --format ctm noise.npz"
    whole = run(line).out
    monkeypatch.setattr(limits, "LATTICE_LINKS", 300)
    narrow = run(line).out
    assert narrow != whole and narrow.split()[4::6] == whole.split()[4::6]
    assert "--lattice-beam" in run(f"{line} --lattice-beam 8").err


@pytest.mark.parametrize(
    ("options", "limit", "cause"),
    [
        ("-t 0", "ACTIVE_STATES", "states alive"),
        ("-t 5000 -u 0", "ACTIVE_STATES", "states alive"),
        ("-f", "SCORED_CELLS", "has memory for"),
        ("--posteriors p.h5", "SUMMED_PAIRS", "too large for the states' posteriors"),
    ],
)
def test_a_search_that_cannot_fit_is_refused(run, large, monkeypatch, options, limit, cause):
    assert run(f"{SEARCH} {options} u0.npy").code == 0
    monkeypatch.setattr(limits, limit, 100)
    outcome = run(f"{SEARCH} {options} u0.npy")
    assert outcome.code != 0 and cause in outcome.err
    assert run(f"{SEARCH} u0.npy").code == 0


def test_speech_that_breaks_off_inside_a_word_needs_no_second_search(run, large, monkeypatch):
    np.save("cut.npy", np.load("u5.npy")[:53])
    monkeypatch.setattr("hmmkit.decode.decoder._WIDEST", 0)
    monkeypatch.setattr("hmmkit.decode.decoder._MOST_UNPRUNED_CELLS", 0)
    rows = run(f"{SEARCH} -t 8 --lattices l --format ctm cut.npy").out.splitlines()
    assert [row.split()[4] for row in rows] == large["u5"]
    assert run("hlattice --format trn l").out.split()[:-1] == large["u5"]
    assert "must be a word for silence" in run(f"{SEARCH} -b UP cut.npy").err


def test_a_long_utterance_is_scored_in_blocks_with_the_same_result(run, large, monkeypatch):
    np.save("long.npy", np.concatenate([np.load(f"{name}.npy") for name in large]))
    whole = run(f"{SEARCH} long.npy").out
    monkeypatch.setattr("hmmkit.decode.discrete._BLOCK_CELLS", 1)
    assert run(f"{SEARCH} long.npy").out == whole and whole.count("\n") == 27


def test_a_free_loop_of_very_many_words_is_advised_against(run, large, monkeypatch):
    monkeypatch.setattr("hmmkit.decode.recognition._SLOW_LOOP", 100)
    assert "--lm" in run("hvite-unc -H model.h5 --dict dict u0.npy").err
    assert "--lm" not in run(f"{SEARCH} u0.npy").err


def test_recordings_are_normalised_by_speaker_as_hcopy_would(run):
    rng, names = np.random.default_rng(0), ["a0.wav", "a1.wav", "b0.wav"]
    for level, name in enumerate(names, 1):
        soundfile.write(name, np.convolve(rng.normal(0, 0.02, 8000), np.ones(level)), 16000)
    Path("cfg").write_text("NORMALISEBY = SPEAKER\n")
    listed, config = " ".join(names), "-C mfcc39 -C cfg"
    assert run(f"hcopy {config} -k %? --out all.h5 {listed}").code == 0
    assert run(f"hcopy {config} --out one.h5 a0.wav").code == 0
    Path("text").write_text("a0\tA B\na1\tB A\nb0\tA\n")
    assert run("hinit -I text --start kmeans --out m.h5 all.h5").code == 0
    together = run("hvite-unc -H m.h5 all.h5").out
    assert run(f"hvite-unc -H m.h5 -h %? {listed}").out == together
    alone = run("hvite-unc -H m.h5 a0.wav").out
    assert alone == run("hvite-unc -H m.h5 one.h5").out and alone not in together
    assert "Say who speaks" in run(f"hvite-unc -H m.h5 {listed}").err
    model, samples = hmmkit.Model.load("m.h5"), soundfile.read("a0.wav")
    assert model.features(*samples).values == pytest.approx(
        hmmkit.Features.read("one.h5")["a0"].values, abs=1e-4
    )
    assert "they serve --adapt" in run("hvite-unc -H m.h5 -h %? all.h5").err


def test_a_speakers_own_means_fit_better_and_are_kept_with_the_transform(run, large, monkeypatch):
    def total(options):
        code, out, err = run(f"{SEARCH} -h %* {options} toy.h5")
        assert code == 0, err
        return sum(float(x.split()[3]) for x in out.splitlines() if x[0].isdigit())

    without = total("--adapt")
    monkeypatch.setattr("hmmkit.model.shifts._FEWEST_FRAMES", 100)
    shifted = total("--adapt --save-transforms t.h5")
    assert shifted > without and total("--transforms t.h5") == shifted
    run("hrest-unc -H model.h5 -I words.mlf --dict dict --mixtures 2 --out new.h5 toy.h5")
    other = run(f"{SEARCH.replace('model.h5', 'new.h5')} -h %* --transforms t.h5 toy.h5")
    assert (other.code, "for another model" in other.err) == (0, True)
