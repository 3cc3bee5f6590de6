"""Wild values that are not marked: named and missing in training and searches, unlike real ones."""

import logging
from pathlib import Path

import cloudpickle
import h5py
import numpy as np
import pytest
from builders import read_archive, read_words, write_mlf
from numpy.testing import assert_allclose, assert_equal

import hmmkit
from hmmkit import Features, Model, Recogniser
from hmmkit.base.paths import named_path
from hmmkit.base.workers import ManyMachines
from hmmkit.corpus.corpus import gather_corpus
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.corpus.wild import tamed
from hmmkit.model.model_file import load_model

LEVELS = {"a": [0, 10], "b": [4, 6], "c": [8, 12]}
SPOILT = 5, slice(22, 25), 1  # an utterance, frames and a column


def corpus(utterances=40):
    rng = np.random.default_rng(0)
    said = [rng.permutation(list(LEVELS)).tolist() for _ in range(utterances)]
    tracks = np.array([[LEVELS[x] for x in words] for words in said], float)
    return rng.normal(tracks.repeat(20, axis=1), 0.7), said


def trained(values, said, variances=None, config=None, **options):
    given = zip(values, [None] * len(values) if variances is None else variances, strict=True)
    features = [Features(*each, config=config) for each in given]
    return Model.train(features, said, states=1, iterations=4, jobs=1, **options)


def parameters(model):
    mixtures = (inner := model._engine.model).mixtures
    return np.vstack([mixtures.means, np.sqrt([*mixtures.variances, inner.variance_floor])])


def warnings(caplog):
    return [x.getMessage() for x in caplog.records if "wild" in x.getMessage()]


@pytest.mark.parametrize("unit", [1e-15, 1, 1e7])
@pytest.mark.parametrize(
    "wild", [-1e10, -9999, [700, -900, 4e4], 500 + np.array([0.3, -1, 0.8])], ids=str
)
def test_they_are_named_and_count_as_missing(caplog, wild, unit):
    values, said = corpus()
    values[SPOILT], variances = wild, np.zeros_like(values)
    variances[SPOILT] = np.inf
    expected = parameters(trained(values * unit, said, variances))
    assert not warnings(caplog)
    assert_allclose(parameters(trained(values * unit, said)), expected, rtol=1e-5)
    (message,) = warnings(caplog)
    assert "5" in message.split(":")[0] and "frame 22, column 1 (x2), and 2 more" in message
    assert parameters(trained(values * unit, said, keep_wild=True))[-1, 1] > 4 * expected[-1, 1]


@pytest.mark.parametrize("kind", ["USER_D_A", "USER_D_A_Z"])
@pytest.mark.parametrize("wild", [-9999, 300])
def test_so_do_their_differences(kind, wild):
    (values, said), config = corpus(), {"TARGETKIND": kind}
    expected = parameters(trained(values, said, config=config))
    values[[3, 11, 12], [0, 30, 31], [0, 1, 0]] = wild
    assert_allclose(parameters(trained(values, said, config=config)), expected, atol=0.03)


@pytest.mark.parametrize("share", [0.01, 0.1, 0.3])
def test_a_code_for_no_value_may_be_common_and_lie_among_vague_values(share):
    (values, said), rng = corpus(), np.random.default_rng(1)
    coded, vague = rng.random((2, *values.shape)) < [[[[share]]], [[[0.2]]]]
    variances = np.where(vague & ~coded, 1e14, 0)
    values = np.where(coded, -9999, rng.normal(values, np.sqrt(variances)))
    expected = parameters(trained(values, said, np.where(coded, np.inf, variances)))
    assert_allclose(parameters(trained(values, said, variances)), expected, rtol=1e-5)


@pytest.mark.parametrize(("code", "is_kept"), [(-9999, False), (9999, False), (-7000, True)])
def test_a_customary_code_is_no_state_however_common(code, is_kept):
    rng = np.random.default_rng(0)
    values = rng.normal(500 + 45 * np.tile(np.repeat([-1, 1], 50), 20), 20)
    values[rng.random(2000) < 0.1] = code
    means = np.sort(hmmkit.Model.train(values, states=2).means[:, 0])
    assert_allclose(means, [code, 500] if is_kept else [455, 545], 0.02)


@pytest.mark.parametrize("kind", ["USER_Z", "USER_D_A", "USER_D_A_Z"])
@pytest.mark.parametrize("share", [0.01, 0.1])
def test_a_common_code_is_found_behind_means_and_differences(kind, share):
    (values, said), config = corpus(100), {"TARGETKIND": kind}
    coded = np.random.default_rng(1).random(values.shape) < share
    expected = parameters(trained(values, said, np.where(coded, np.inf, 0), config))
    found = parameters(trained(np.where(coded, -9999, values), said, config=config))
    assert_allclose(found, expected, atol=0.1)


@pytest.mark.parametrize(("utterances", "bursts", "length"), [(6, 20, 1), (100, 7, 3)])
def test_twenty_are_still_few(utterances, bursts, length):
    (values, said), rng = corpus(utterances), np.random.default_rng(1)
    expected = parameters(trained(values, said))
    for number, frame in rng.integers([utterances, 55], size=(bursts, 2)):
        values[number, frame : frame + length, 1] += 100
    assert_allclose(parameters(trained(values, said)), expected, atol=0.1)


def test_a_plain_hmm_keeps_a_rare_state_with_its_brief_visits(caplog):
    values = np.random.default_rng(0).normal(size=(500, 1))
    values[[*range(100, 120), 300]] += 5000
    values[400] = -1e10
    assert_allclose(Model.train(values, states=2, jobs=1).means[:, 0], [0, 5000], atol=0.5)
    (message,) = warnings(caplog)
    assert "-1e+10 at frame 400, column 0 (x1). Such" in message


def rare_class(values, said, rng, utterances, mean=900, deviation=0.7):
    for number in range(utterances):
        values[7 * number, 20:40, 0], said[7 * number][1] = rng.normal(mean, deviation, 20), "rare"


def unlabelled_class(values, _, rng):
    values[:40:5, 10:16, 0] = rng.normal(900, 1, (8, 6))


def loud_utterance(values, _, rng):
    values[..., 0] = rng.exponential(size=values.shape[:2])
    values[101, :, 0] *= 40


def column(draw):
    def put(values, _, rng):
        values[..., 0] = draw(rng, values.shape[:2])

    return put


REAL = {
    "a class heard once": lambda *x: rare_class(*x, 1),
    "a class heard twice": lambda *x: rare_class(*x, 2, 1e5),
    "a wide class": lambda *x: rare_class(*x, 3, 0, 1e5),
    "an exact class": lambda *x: rare_class(*x, 3, 900, 0),
    "a class without a label": unlabelled_class,
    "a loud utterance": loud_utterance,
    "binary": column(lambda rng, shape: rng.random(shape) < 0.002),
    "spikes": column(lambda rng, n: rng.normal(50 * (rng.random(n) < 0.02))),
    "sparse": column(lambda rng, n: (rng.random(n) < 0.01) * rng.lognormal(0, 2, n)),
    "counts": column(lambda rng, shape: rng.geometric(0.9, shape)),
    "0 for unvoiced": column(lambda rng, n: (rng.random(n) < 0.85) * rng.normal(5, 0.05, n)),
    "Cauchy": column(lambda rng, shape: rng.standard_cauchy(shape)),
    "log-normal": column(lambda rng, shape: rng.lognormal(0, 3, shape)),
}


@pytest.mark.parametrize("config", [None, {"TARGETKIND": "USER_D_A"}], ids=["plain", "D_A"])
@pytest.mark.parametrize("name", REAL)
def test_real_data_are_left_alone(caplog, name, config):
    values, said = corpus(130)
    REAL[name](values, said, np.random.default_rng(1))
    features = [Features(each, config=config) for each in values]
    Model.train(features, said, states=1, iterations=1, jobs=1)
    assert not warnings(caplog)


def test_an_utterance_in_another_unit_is_named(caplog):
    values, said = corpus()
    values -= values.mean(axis=(0, 1))
    expected = parameters(trained(values, said))
    values[5] *= 1e4
    assert_allclose(parameters(trained(values, said)), expected, atol=0.05)
    assert len(warnings(caplog)) == 1


def test_a_code_is_found_beside_a_real_class_in_its_column(caplog):
    values, said = corpus()
    rare_class(values, said, np.random.default_rng(1), 3)
    values[4, 50, 0] = -9999
    trained(values, said)
    (message,) = warnings(caplog)
    assert "-9999 at frame 50, column 0" in message


@pytest.fixture
def files(run):
    """An archive with wild values, one in which they are marked, labels, and a first model."""
    (values, said), variances = corpus(), np.zeros((40, 60, 2))
    values[SPOILT], variances[SPOILT] = -1e10, np.inf
    values[[1, 30], 9, 0], variances[[1, 30], 9, 0] = 1e4, np.inf
    for name, more in ("wild", {}), ("marked", {"variances": variances}):
        Path(name).mkdir()
        for number, own in enumerate(values):
            np.savez(f"{name}/u{number:02}", values=own, **{x: y[number] for x, y in more.items()})
        hmmkit.hcopy(sorted(Path(name).iterdir()), out=f"{name}.h5", jobs=1)
    timed = [[(x, 2 * 10**6 * k, 2 * 10**6 * (k + 1)) for k, x in enumerate(each)] for each in said]
    write_mlf(Path("a.mlf"), {f"u{number:02}": x for number, x in enumerate(timed)})
    Path("dict").write_text("a aa\nb b\nc ch\n")
    assert run("hinit -I a.mlf --dict dict --no-silence --out m.h5 marked.h5").code == 0
    return said


def numbers(path):
    found = {}
    with h5py.File(path) as file:
        file.visit(
            lambda x: found.update(
                {x: file[x][()]} if "float" in str(getattr(file[x], "dtype", "")) else {}
            )
        )
    return found


@pytest.mark.parametrize(
    "line",
    [
        "hinit -I a.mlf",
        "hinit -I a.mlf --kind cs",
        "hrest-unc -I a.mlf --dict dict -H m.h5 --jobs 2",
        "hrest-unc -I a.mlf --dict dict -H m.h5 --shard 1/5",
        "htie -I a.mlf --dict dict -H m.h5 --min-frames 10",
        "htransform -I a.mlf --context 1 --dimensions 2",
        "htransform --kind pca --context 0 --dimensions 1",
    ],
)
@pytest.mark.usefixtures("files")
def test_every_command_that_learns_takes_them_for_missing(run, line):
    named = run(f"{line} --out found.h5 wild.h5").err
    assert "u05: has the wild value -1e+10 at frame 22, column 1 (x2)" in named
    assert ("u30" in named) != ("shard" in line)
    assert "wild" not in run(f"{line} --out expected.h5 marked.h5").err
    found, expected = numbers("found.h5"), numbers("expected.h5")
    assert expected
    for name, array in expected.items():
        assert_allclose(found[name], array, rtol=1e-3, atol=1e-3, err_msg=name)


@pytest.mark.usefixtures("files")
def test_a_shard_judges_by_the_whole_corpus(run):
    for number in range(0, 40, 5):  # a class that recurs, though only twice in the first shard
        values = np.load(f"wild/u{number:02}.npz")["values"]
        values[40:46, 0] += 900
        np.savez(f"wild/u{number:02}.npz", values=values)
    line = "hrest-unc -I a.mlf --dict dict -H m.h5 --shard 1/5 --out s.h5"
    named = run(line, *sorted(Path("wild").iterdir())).err
    assert ("u01: has the wild" in named, "u00: has the wild" in named) == (True, False)


@pytest.mark.usefixtures("files")
def test_what_travels_to_a_cluster_is_mended_already():
    corpus = gather_corpus([named_path("wild.h5")])
    data = TranscribedCorpus(corpus, read_transcripts("a.mlf"))
    sent = cloudpickle.dumps(tamed(data, ManyMachines(scheduler="unused")).corpus.utterances)
    marked = read_archive("marked.h5")
    for each in cloudpickle.loads(sent):
        assert_equal(each.load().variances_or_zeros, marked[each.id].variances)


def test_one_does_not_wreck_the_search_of_its_utterance(run, files):
    for options in "-p -20", "--align -I a.mlf --states":
        line = f"hvite-unc -H m.h5 --dict dict {options} --out"
        assert "u05: has the wild value" in run(f"{line} found.mlf wild.h5").err
        run(f"{line} expected.mlf marked.h5")
        rows = [Path(x).read_text().splitlines() for x in ("found.mlf", "expected.mlf")]
        assert [x.split()[:3] for x in rows[0]] == [x.split()[:3] for x in rows[1]]
    run("hvite-unc -H m.h5 --dict dict -p -20 --keep-wild --out kept.mlf wild.h5")
    assert list(read_words(Path("kept.mlf")).values()) != files
    assert load_model("m.h5").variance_floor.max() < 1


@pytest.mark.parametrize("kind", ["discrete", "cs"])
def test_nor_in_memory(kind):
    values, said = corpus(10)
    timed = [[(x, 0.2 * k, 0.2 * (k + 1)) for k, x in enumerate(words)] for words in said]
    model = Model.train(map(Features, values), timed, kind=kind, iterations=2, jobs=1)
    recogniser = Recogniser(model, penalty=-20)
    expected = [x[:3] for x in recogniser.recognise(Features(values[5]))]
    values[5, 30, 1] = -1e10
    assert [x[:3] for x in recogniser.recognise(Features(values[5]))] == expected


@pytest.mark.parametrize("wild", [-1e10, [700, -900, 4e4]], ids=str)
def test_they_stay_out_of_an_utterances_mean(caplog, wild):
    values, config = corpus()[0][5], {"TARGETKIND": "USER_Z", "VARNORM": "T"}
    values[SPOILT[1:]], variances = wild, np.zeros_like(values)
    variances[SPOILT[1:]] = np.inf
    found, expected = (Features(values, x, config=config).values for x in (None, variances))
    assert_equal(found[variances == 0], expected[variances == 0])
    assert np.abs(found[SPOILT[1:]]).min() > 100
    assert "frame 22, column 1 (x2), and 2 more up to frame 24" in warnings(caplog)[0]
    plain = Features(values, config=config | {"WEIGHMEANS": "F"}).values
    assert_allclose(plain, (values - values.mean(axis=0)) / values.std(axis=0), atol=1e-5)


def test_a_real_class_counts_in_an_utterances_mean(caplog):
    caplog.set_level(logging.INFO)
    values = corpus()[0][0]
    values[30:42, 0] += 900
    found = Features(values, config={"TARGETKIND": "USER_Z"}).values
    assert_allclose(found, values - values.mean(axis=0), atol=1e-4)
    assert not caplog.messages


def test_a_sixth_of_an_utterance_may_be_wild_and_stay_out_of_its_mean():
    values = corpus()[0][0]
    values[50:, 0] += np.random.default_rng(0).choice([-1e3, 2e3], 10)
    found = Features(values, config={"TARGETKIND": "USER_Z"}).values
    assert_allclose(found[:50, 0], values[:50, 0] - values[:50, 0].mean(), atol=1e-4)
