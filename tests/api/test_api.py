"""The Python interface on arrays, against the commands, SciPy and HTK's outputs."""

import builtins
import inspect
import io
import re

import h5py
import numpy as np
import pytest
import soundfile
from builders import read_archive
from conftest import ROOT
from scipy.stats import multivariate_normal, norm

import hmmkit
from hmmkit import Features, HmmkitError, Model, Recogniser, TimedLabel, count_errors
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.model.model_file import load_continuous, load_model

DICTIONARY = {"UP": "a b", "DOWN": ["c", "d"]}
STORED = ROOT / "tests/stored/v1"


def as_timed(labels):
    return [(x.name, x.start / 1e7, x.end / 1e7, pytest.approx(x.score, abs=0.02)) for x in labels]


@pytest.fixture
def toy_features(toy, tmp_path):
    return [Features(np.load(tmp_path / f"{name}.npy")) for name in toy]


def test_the_manuals_example_touches_no_file_and_needs_its_variances(monkeypatch):
    page = (ROOT / "docs/reference/python.md").read_text()
    example = re.search(r"(?ms)^```python\n(.*?)^```", page)[1]
    assert len([line for line in example.splitlines() if line]) <= 15
    exec(example.replace("**0.5), variances)", "**0.5))"), without := {})  # also loads the modules
    for owner, name in (builtins, "open"), (io, "open"), (h5py, "File"):
        monkeypatch.setattr(owner, name, None)
    exec(example, with_variances := {})
    assert with_variances["score"].n == 60
    assert with_variances["score"].err == 0 < without["score"].err


def test_training_gives_the_commands_model(run, toy, toy_features):
    run("hinit -I words.mlf --dict dict --out m0.h5 toy.h5")
    run(
        "hrest-unc -H m0.h5 -I words.mlf --dict dict --mixtures 2 --iterations 2 --out m1.h5 toy.h5"
    )
    Model.train(toy_features, toy.values(), DICTIONARY, mixtures=2, iterations=2).save("own.h5")
    own, theirs = load_model("own.h5"), load_model("m1.h5")
    assert own.history == theirs.history
    assert np.array_equal(own.mixtures.means, theirs.mixtures.means)


@pytest.mark.parametrize(("level", "option"), [("words", ""), ("phones", "-m"), ("states", "-f")])
def test_searches_give_the_commands_labels(run, toy, toy_features, level, option):
    recogniser = Recogniser(Model.load("model.h5"), "dict", penalty=-3, level=level)
    run(f"hvite-unc -H model.h5 --dict dict -p -3 {option} --out rec.mlf toy.h5")
    run(f"hvite-unc -H model.h5 --dict dict -p -3 {option} -a -I words.mlf --out al.mlf toy.h5")
    recognised, aligned = read_transcripts("rec.mlf").labels, read_transcripts("al.mlf").labels
    for (name, words), features in zip(toy.items(), toy_features, strict=True):
        assert recogniser.recognise(features) == as_timed(recognised[name])
        assert recogniser.align(features, words) == as_timed(aligned[name])


def test_alignment_keeps_a_sentences_spelling_and_names_unknown_words(run, toy, toy_features):
    recogniser = Recogniser(Model.load("model.h5"), DICTIONARY)
    for sentence in " ".join(toy["u1"]), " ".join(toy["u1"]).capitalize() + ".":
        assert [x.name for x in recogniser.align(toy_features[1], sentence)] == sentence.split()
    with pytest.raises(HmmkitError, match=r"SIDEWAYS \(1\)"):
        recogniser.align(toy_features[1], "UP SIDEWAYS")
    with pytest.raises(HmmkitError, match="is too short"):
        recogniser.align(toy_features[0], ["UP"] * 9)


def test_samples_give_hvites_words_and_times(shared_data):
    reference = shared_data / "htk-reference"
    model = Model.load(reference / "an4/mono16.mmf")
    recogniser = Recogniser(
        model, reference / "an4/dict", network=reference / "an4/wdnet", penalty=-40
    )
    expected = read_transcripts(reference / "an4/mono16-test.mlf").labels
    for path in sorted((shared_data / "corpora/an4/wav/an4test_clstk/fcaw").iterdir())[:3]:
        features = Features.from_samples(*soundfile.read(path), reference / "features/mfcc39.cfg")
        assert recogniser.recognise(features) == as_timed(expected[path.stem])


@pytest.mark.parametrize("dtype", ["int16", "float32", "float64"])
def test_samples_give_hcopys_features_and_stay_unchanged(run, dtype):
    samples, rate = soundfile.read(STORED / "speech.wav", dtype=dtype, always_2d=True)
    before, features = samples.copy(), Features.from_samples(samples, rate, "cepstra5-formants")
    run("hcopy -C cepstra5-formants --out f.h5", STORED / "speech.wav")
    assert np.array_equal(features.values, read_archive("f.h5")["speech"].values[0])
    assert np.array_equal(features.variances, Features.read("f.h5")["speech"].variances)
    assert features.variances[:, -1].all() and features.names[-1] == "norm_f3"
    assert features.times[:2] == pytest.approx([0.0125, 0.0225])
    assert np.array_equal(samples, before)


def test_a_model_applies_its_own_front_end_and_transforms(run):
    run("hvite-unc -H digits --out rec.mlf", STORED / "speech.wav")
    model = Model.load("digits")
    words = Recogniser(model).recognise(model.features(*soundfile.read(STORED / "speech.wav")))
    assert words and words == as_timed(read_transcripts("rec.mlf").labels["speech"])


def test_variances_follow_a_configs_differences():
    config = {"TARGETKIND": "USER_D", "DELTAWINDOW": 1}
    features = Features(
        np.arange(5), np.full(5, 2), names=["f1"], frame_period=0.005, config=config
    )
    assert features.names == ("f1", "d_f1") and len(features) == 5
    assert features.values[2].tolist() == [2, 1] and features.variances[2].tolist() == [2, 1]
    assert features.times[1] == pytest.approx(0.0075)


def test_log_likelihoods_add_the_frames_variances(run, toy):
    rng = np.random.default_rng(0)
    values, variances = rng.normal(size=(5, 2)), rng.uniform(0, 3, (5, 2))
    model, mixtures = Model.load("model.h5"), load_model("model.h5").mixtures
    deviations = np.sqrt(mixtures.variances + variances[:, None])
    expected = norm.logpdf(values[:, None], mixtures.means, deviations).sum(axis=2)
    assert model.log_likelihoods(Features(values, variances)) == pytest.approx(expected, rel=1e-4)
    assert model.states[0] == "a[2]" and len(model.states) == expected.shape[1]


def test_the_continuous_state_kind_has_the_same_interface(tmp_path):
    rng = np.random.default_rng(0)
    orders = [rng.permutation(3) for _ in range(12)]
    tracks = [np.repeat(4.0 * order + rng.normal(0, 0.3, 3), 6) for order in orders]
    features = [Features(rng.normal(track[:, None], 0.2, (18, 2))) for track in tracks]
    said = [[("abc"[p], 0.06 * n, 0.06 * (n + 1)) for n, p in enumerate(x)] for x in orders]
    model = Model.train(features, said, kind="cs", iterations=1)
    assert count_errors(said, map(Recogniser(model, penalty=-10).recognise, features)).err == 0

    model.save(tmp_path / "cs.h5")
    stored = load_continuous(tmp_path / "cs.h5")
    density = multivariate_normal(stored.targets[1], stored.realisation[0] + stored.observation[0])
    found = Model.load(tmp_path / "cs.h5").log_likelihoods(features[0])[:, model.states.index("b")]
    assert found == pytest.approx(density.logpdf(features[0].values), rel=1e-4)


def test_errors_are_counted_from_any_form_of_transcript():
    heard = [["A", "X", "C"], [TimedLabel("e", 0, 1), ("F", 1, 2), "G"], ""]
    score = count_errors(["A B C", ["E", "F"], "H"], heard, ignore_case=True)
    assert (score.n, score.substitutions, score.deletions, score.insertions) == (6, 1, 1, 1)
    assert (score.err, score.strings, score.string_err) == (50, 3, 100)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Features([[1, 2], [3]]), "differ in length"),
        (lambda: Features([[1, np.nan]]), "NaN"),
        (lambda: Features(np.ones((4, 2)), np.ones((4, 3))), r"shape \(4, 3\)"),
        (lambda: Features([1.0], config={"TARGETKYND": "USER"}), "TARGETKIND"),
        (lambda: Features.from_samples(np.ones(900, int), 8000), "floats from -1 to 1, or int16"),
        (lambda: Features.from_samples(np.ones((2, 900)), 8000), r"\(samples, channels\)"),
        (lambda: Model.load("digits").log_likelihoods(Features([1.0])), "differ from those of"),
        (lambda: Model.train([Features([1.0])], ["A", "B"]), "1 utterances and 2 transcripts"),
        (lambda: Model.train([Features([1]), Features([[1, 2]])], ["A", "B"]), "utterance 1"),
        (lambda: Recogniser(Model.load("digits"), {"A": ""}), "A no phones"),
        (lambda: count_errors(["A"], []), "1 references and 0 results"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(HmmkitError, match=message):
        call()


def test_floats_on_the_scale_of_integers_are_taken_for_them(caplog):
    whole = np.random.default_rng(0).normal(0, 3000, 900).astype(np.int16)
    found, wanted = (Features.from_samples(x, 8000, "mfcc13") for x in (whole * 1.0, whole))
    assert np.array_equal(found.values, wanted.values) and "taken for 16-bit" in caplog.text
    with pytest.raises(HmmkitError, match="Divide them by their full scale"):
        Features.from_samples(whole * 256.0, 8000)


def test_an_archive_is_closed_once_it_has_been_read(toy, tmp_path):
    assert len(Features.read(tmp_path / "toy.h5")) == len(toy)
    with h5py.File(tmp_path / "toy.h5", "r+") as file:
        assert file.mode == "r+"


def test_the_manual_names_all_that_is_public():
    page = (ROOT / "docs/reference/python.md").read_text()
    members = [
        name for kind in (Features, Model, Recogniser) for name, _ in inspect.getmembers(kind)
    ]
    public = [name for name in (*hmmkit.__all__, *members) if name[0] != "_"]
    assert [name for name in public if not re.search(rf"[`.]{name}\b", page)] == []
