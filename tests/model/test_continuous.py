"""The continuous-state HMM against a dense Gaussian, enumeration, and known generating models."""

import subprocess
import sys
from dataclasses import replace
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pytest
import soundfile
from builders import read_archive, write_mlf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal
from scipy.linalg import block_diag
from scipy.signal import lfilter
from scipy.stats import multivariate_normal

import hmmkit
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.decode.continuous import DwellLimits, DwellSearch, PhoneNetwork
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.labels.labels import Label
from hmmkit.language.kneser_ney import estimate
from hmmkit.language.ngrams import END, START
from hmmkit.model.continuous import ContinuousModel, Segmentation, Timing, posterior
from hmmkit.model.model_file import load_continuous, save_model
from hmmkit.sound.kind import Kind
from hmmkit.train.continuous_estimate import Sums, updated

UNPRUNED = DwellLimits(0, 10**8, 5000)


def random_model(rng, phones, size, per_phone=False, dwell=(1, 3), transition=(0, 2)):
    def covariances(count):
        factors = rng.normal(size=(count if per_phone else 1, size, size + 2))
        return factors @ factors.swapaxes(1, 2) / (size + 2)

    return ContinuousModel(
        FrontEnd.of_htk_model(Kind("USER"), size),
        [f"p{number:02}" for number in range(phones)],
        rng.normal(5, 2, (phones, size)),
        covariances(phones),
        covariances(phones + 1),
        np.full(size, 1e-6),
        Timing.uniform(phones, dwell, transition, learned=False),
        noise_scale=1,
    )


def random_features(rng, frames, size, uncertain):
    values = rng.normal(5, 2, (1, frames, size)).astype(np.float32)
    variances = rng.choice([0, 0.1, 3, 1e4, np.inf], values.shape).astype(np.float32)
    variances[0, 0, 0] = 1
    if not uncertain:
        return FeatureArrays(values)
    factors = rng.normal(size=(*values.shape, rng.integers(3))).astype(np.float32)
    return FeatureArrays(values, variances, factors=factors if factors.size else None).checked()


def interpolation(dwells, transitions):
    rows, ones = [], np.eye(len(dwells))
    for k, dwell in enumerate(dwells):
        rows += [ones[k]] * dwell
        if k < len(transitions):
            rows += list(np.linspace(ones[k], ones[k + 1], transitions[k] + 2)[1:-1])
    return np.array(rows)


def dense(model, features, phones, dwells, transitions):
    """The log density of all the frames as one Gaussian, and the expected track."""
    weights, values = interpolation(dwells, transitions), features.values[0]
    mixing, own = np.kron(weights, np.eye(values.shape[1])), np.array(phones) * model.per_phone
    noises = [model.observation[own[row.argmax()] if row.max() == 1 else -1] for row in weights]
    factors = block_diag(*features.factors_of_rank(2)[0].astype(float))
    extra = features.variances_or_zeros.ravel().astype(float)
    seen, mean = np.isfinite(extra), mixing @ model.targets[list(phones)].ravel()
    signal = mixing @ block_diag(*model.realisation[own]) @ mixing.T
    whole = (signal + block_diag(*noises) + factors @ factors.T)[np.ix_(seen, seen)] + np.diag(
        extra[seen]
    )
    errors = (values.ravel() - mean)[seen]
    track = mean + signal[:, seen] @ np.linalg.solve(whole, errors)
    return multivariate_normal.logpdf(errors, cov=whole), track.reshape(values.shape)


@given(
    seed=st.integers(0, 10**6),
    size=st.integers(1, 4),
    uncertain=st.booleans(),
    per_phone=st.booleans(),
    dwells=st.lists(st.integers(1, 5), min_size=1, max_size=5),
    transition=st.integers(0, 4),
)
def test_the_recursion_equals_the_dense_gaussian(
    seed, size, uncertain, per_phone, dwells, transition
):
    rng, phones, transitions = (
        np.random.default_rng(seed),
        range(len(dwells)),
        [transition] * (len(dwells) - 1),
    )
    model = random_model(rng, len(dwells), size, per_phone)
    model = replace(model, timing=Timing(np.eye(6)[dwells], np.eye(transition + 1)[-1], True))
    features = random_features(rng, sum(dwells + transitions), size, uncertain)
    score, path = DwellSearch(model, UNPRUNED).best(features, PhoneNetwork.chain(phones))
    density, track = dense(model, features, phones, dwells, transitions)
    assert score == pytest.approx(density, abs=1e-8, rel=0)
    assert_allclose(posterior(model, features, path).track, track, atol=1e-8)


@pytest.mark.parametrize(("uncertain", "per_phone"), [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_the_unpruned_search_equals_enumeration(uncertain, per_phone):
    rng, frames = np.random.default_rng([uncertain, per_phone]), 6
    model, features = random_model(rng, 2, 2, per_phone), random_features(rng, frames, 2, uncertain)
    bigram = estimate(rng.choice(model.phones, (2, 3)).tolist(), 2, model.phones, 0.5)
    rivals = []
    for count in range(1, frames + 1):
        for lengths in product(*([range(1, 4), range(3)] * count)[:-1]):
            for phones in product(range(2), repeat=count) if sum(lengths) == frames else ():
                pairs = pairwise(bigram.places([START, *(model.phones[x] for x in phones), END]))
                score = dense(model, features, phones, lengths[::2], lengths[1::2])[0]
                score += 0.5 * bigram.log_probabilities(np.array(list(pairs))).sum() + 2 * count
                rivals.append(
                    (score - len(lengths) * np.log(3), phones, lengths[::2], lengths[1::2])
                )
    network = PhoneNetwork.loop(model.phones, bigram, 0.5, 2)
    score, path = DwellSearch(model, UNPRUNED).best(features, network)
    assert score == pytest.approx(max(rivals)[0], abs=1e-8, rel=0)
    found = path.phones, path.ends - path.starts, path.transitions
    assert tuple(tuple(each.tolist()) for each in found) == max(rivals)[1:]
    assert DwellSearch(model, DwellLimits(3, 2, 1)).best(features, network)[0] <= score + 1e-8


def test_49_phones_in_9_dimensions_have_535_parameters(run):
    save_model("cs.h5", random_model(np.random.default_rng(0), 49, 9), {})
    assert "parameters: 535" in " ".join(run("hlist cs.h5").out.split())


def drawn(folder, truth, utterances, uncertain=False):
    """Writes train.h5, test.h5 and labels that meet halfway through each transition."""
    rng, labels, tracks = np.random.default_rng(1), {}, {}
    for number in range(utterances):
        phones = np.cumsum(rng.integers(1, len(truth.phones), 30)) % len(truth.phones)
        dwells = rng.integers(*np.add(truth.timing.dwell_range, [0, 1]), 30)
        transitions = rng.integers(*np.add(truth.timing.transition_range, [0, 1]), 29)
        zero, name = np.zeros(truth.targets.shape[1]), f"u{number}"
        realised = truth.targets[phones] + rng.multivariate_normal(zero, truth.realisation[0], 30)
        track = tracks[name] = interpolation(dwells, transitions) @ realised
        values = track + rng.multivariate_normal(zero, truth.observation[0], len(track))
        variances = rng.choice([0, 0, 0.2, 400], track.shape) * uncertain
        values += rng.normal(0, variances**0.5)
        np.savez(folder / name, values=values, **({"variances": variances} if uncertain else {}))
        starts = np.cumsum([0, *(dwells[:-1] + transitions)])
        path = Segmentation(phones, starts, starts + dwells)
        labels[name] = path.labels(truth.phones, 0.01, detailed=False)
    write_mlf(folder / "phones.mlf", labels)
    files = [folder / f"{name}.npz" for name in labels]
    hmmkit.hcopy(files[10:], out=folder / "train.h5")
    hmmkit.hcopy(files[:10], out=folder / "test.h5")
    return tracks


@pytest.fixture
def truth():
    model = random_model(np.random.default_rng(0), 8, 3, dwell=(3, 8), transition=(2, 5))
    corners = 12.0 * np.array(list(product([0, 1], repeat=3)))
    return replace(model, targets=corners, observation=model.observation / 4)


FIRST = "hinit --kind cs -I phones.mlf --variance-floor 1e-6 --iterations 3 --out cs0.h5 train.h5"


@pytest.mark.parametrize("uncertain", [False, True])
def test_training_recovers_a_known_model(run, tmp_path, truth, uncertain):
    tracks = drawn(tmp_path, truth, 50, uncertain)
    assert run(f"{FIRST} --dwell 3 8 --transition 2 5").code == 0
    assert run("hrest-unc -H cs0.h5 -I phones.mlf --iterations 12 --out cs.h5 train.h5").code == 0
    model = load_continuous("cs.h5")
    assert_allclose(model.targets, truth.targets, atol=0.3)
    assert_allclose(model.realisation, truth.realisation, atol=0.1 * truth.realisation.max())
    assert_allclose(model.observation, truth.observation, atol=0.1 * truth.observation.max())
    assert run("hvite-unc -H cs.h5 --track track.h5 --out rec.mlf test.h5").code == 0
    error = hmmkit.hresults("rec.mlf", labels="phones.mlf")[0].err
    assert error < 2
    errors = [own.values[0] - tracks[name] for name, own in read_archive("track.h5").items()]
    assert np.median(np.abs(np.vstack(errors))) < 0.2
    if uncertain:
        assert run("hvite-unc -H cs.h5 --no-confidence --out rec.mlf test.h5").code == 0
        assert hmmkit.hresults("rec.mlf", labels="phones.mlf")[0].err > 20


def test_slack_keeps_dwells_near_their_labels():
    rng = np.random.default_rng(0)
    model, features = random_model(rng, 2, 2, dwell=(1, 40)), random_features(rng, 40, 2, False)
    labels = [Label(model.phones[n % 2], n * 10**6, (n + 1) * 10**6) for n in range(4)]
    searcher = DwellSearch(model, DwellLimits(0, 1000, 5))
    (free, loose), (held, path) = (searcher.align(features, labels, slack) for slack in (None, 1))
    assert (
        np.abs(path.starts - [0, 10, 20, 30]).max()
        <= 3
        < np.abs(loose.starts - [0, 10, 20, 30]).max()
    )
    assert held < free == pytest.approx(searcher.best(features, PhoneNetwork.chain([0, 1] * 2))[0])


def test_a_noise_scale_multiplies_both_noises():
    rng = np.random.default_rng(0)
    model, features = random_model(rng, 2, 2), random_features(rng, 9, 2, uncertain=True)
    wider = replace(model, observation=4 * model.observation)
    loop, pruning = PhoneNetwork.loop(model.phones, None, 1, 0), DwellLimits(0, 100, 2)
    expected = DwellSearch(wider, pruning).best(features.restricted(4, True), loop)
    assert DwellSearch(model, pruning, 4).best(features, loop)[0] == pytest.approx(expected[0])


def test_options_learn_durations_and_each_phones_covariances(run, tmp_path, truth):
    drawn(tmp_path, truth, 25)
    assert run(f"{FIRST} --durations learned --per-phone").code == 0
    for jobs in "12":
        train = "hrest-unc -H cs0.h5 -I phones.mlf --iterations 8 train.h5"
        assert run(f"{train} --jobs {jobs} --out {jobs}.h5").code == 0
    assert (tmp_path / "1.h5").read_bytes() == (tmp_path / "2.h5").read_bytes()
    model = load_continuous("1.h5")
    assert model.timing.transitions[2:6].sum() > 0.9
    assert_allclose(model.timing.dwells @ np.arange(model.timing.dwells.shape[1]), 5.5, atol=0.7)
    assert_allclose(model.observation, np.tile(truth.observation, (9, 1, 1)), atol=0.15)
    assert run("hvite-unc -H 1.h5 -a -f -I phones.mlf --out both.mlf test.h5").code == 0
    spoken, found = (read_transcripts(name).labels["u0"] for name in ("phones.mlf", "both.mlf"))
    assert [x.name for x in found[:3]] == [
        spoken[0].name,
        f"{spoken[0].name}>{spoken[1].name}",
        spoken[1].name,
    ]
    assert found[1].start <= spoken[0].end <= found[1].end
    assert run("hplot -H 1.h5 --utterance u1 --end 1 --out track.svg test.h5").code == 0
    assert "realised dwells" in (tmp_path / "track.svg").read_text()


def test_dwells_alone_settle_and_held_out_data_choose_the_pass(run, tmp_path, truth):
    drawn(tmp_path, replace(truth, timing=Timing.uniform(8, (3, 8), (0, 0), False)), 20)
    assert run(f"{FIRST} --transition 0 0").code == 0
    train = "hrest-unc -H cs0.h5 -I phones.mlf train.h5"
    assert "No boundary moved." in run(f"{train} --out settled.h5").err
    assert load_continuous("settled.h5").parameters == 8 * 3 + 2 * 6 + 2
    assert run("hlstats -I phones.mlf --out lm train.h5").code == 0
    assert "Keeping pass 0." in run(f"{train} --held-out test.h5 --lm lm --out kept.h5").err
    kept = load_continuous("kept.h5")
    assert_allclose(kept.observation, load_continuous("cs0.h5").observation)
    assert [done.error for done in kept.history] == [0] * 2
    assert run(f"{FIRST} --transition 0 0 --durations learned").code == 0
    assert "Keeping pass 1." in run(f"{train} --held-out test.h5 --lm lm --out kept.h5").err


def test_shards_give_the_model_of_a_local_pass(run, tmp_path, truth):
    drawn(tmp_path, truth, 20, uncertain=True)
    assert run(f"{FIRST} --durations learned --per-phone").code == 0
    train = "hrest-unc -H cs0.h5 -I phones.mlf --slack 3 train.h5"
    assert run(f"{train} --iterations 1 --out local.h5").code == 0
    for k in 1, 2, 3:
        assert run(f"{train} --shard {k}/3 --out {k}.h5").code == 0
    assert "10 done, 0 skipped" in run("hrest-unc -H cs0.h5 --out merged.h5 3.h5 1.h5 2.h5").err
    for found, expected in zip(*map(parameters, ("merged.h5", "local.h5")), strict=True):
        assert_allclose(found, expected, rtol=1e-9, atol=1e-12)
    assert "missing: 2/3" in run("hrest-unc -H cs0.h5 --out x.h5 1.h5 3.h5").err
    assert "another model" in run("hrest-unc -H local.h5 --out x.h5 1.h5 2.h5 3.h5").err
    assert run(f"{train} --noise-scale 2 --shard 2/3 --out 2.h5").code == 0
    assert "in its noise_scale" in run("hrest-unc -H cs0.h5 --out x.h5 1.h5 2.h5 3.h5").err
    assert "one pass" in run(f"{train} --iterations 2 --shard 1/3 --out x.h5").err


def parameters(path):
    model = load_continuous(path)
    timing = model.timing.dwells, model.timing.transitions
    return model.targets, model.realisation, model.observation, *timing, np.array(model.history)


@pytest.mark.parametrize("options", ["--iterations 30", "--held-out test.h5"])
def test_a_killed_training_resumes_to_the_same_model(run, tmp_path, truth, options):
    drawn(tmp_path, replace(truth, targets=truth.targets / 4), 25)
    assert run(f"{FIRST} --durations learned").code == 0
    line = f"hrest-unc -H cs0.h5 -I phones.mlf --jobs 1 {options} train.h5 --out"
    command = [sys.executable, "-m", "hmmkit", *line.split(), "resumed.h5"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        next(text for text in process.stderr if text.startswith("pass 2:"))
        process.kill()
    assert not (tmp_path / "resumed.h5").exists()
    (tmp_path / "other.h5.checkpoint").hardlink_to("resumed.h5.checkpoint")
    again = run(line, "resumed.h5")
    assert ("Resuming" in again.err, "pass 1:" in again.err) == (True, False)
    assert run(line, "straight.h5").code == 0
    assert_equal(parameters("resumed.h5"), parameters("straight.h5"))
    assert "Starting afresh" in run(line, "other.h5", "--slack", "9").err
    assert not list(tmp_path.glob("*.checkpoint"))


@pytest.mark.parametrize(
    ("command", "code", "message"),
    [
        ("hinit --kind cs -I untimed.mlf --out x.h5 test.h5", 1, "no labels with times: u0"),
        (
            "hinit --kind cs --mixtures 2 -I phones.mlf --out x.h5 test.h5",
            2,
            "Leave out --mixtures",
        ),
        ("hinit --per-phone -I phones.mlf --out x.h5 test.h5", 2, "only --kind cs"),
        ("hvite-unc -H cs0.h5 --grammar g test.h5", 2, "Leave out --grammar"),
        ("hvite-unc -H cs0.h5 -a -I untimed.mlf test.h5", 1, "u0: has no path through"),
        ("htie -H cs0.h5 -I phones.mlf --out x.h5 test.h5", 1, "holds cs-model"),
    ],
)
def test_what_does_not_fit_this_kind_is_named(run, tmp_path, truth, command, code, message):
    drawn(tmp_path, truth, 11)
    write_mlf(tmp_path / "untimed.mlf", {"u*": ["p00"]})
    assert run(FIRST).code == 0
    outcome = run(command)
    assert (outcome.code, message in outcome.err) == (code, True)


@pytest.mark.parametrize("correlation", [0, 0.5, 0.8])
def test_the_noise_scale_is_how_many_frames_count_as_one(correlation):
    rng = np.random.default_rng(0)
    model = random_model(rng, 2, 2, dwell=(1, 4000), transition=(0, 0))
    noise = lfilter([1], [1, -correlation], rng.normal(size=(8000, 2)), axis=0)
    features = FeatureArrays((np.repeat(model.targets, 4000, axis=0) + noise)[None].astype("f4"))
    path = Segmentation(*np.int32([[0, 1], [0, 4000], [4000, 8000]]))
    found = updated(model, Sums.of(model, features, path), timed=True).noise_scale
    assert found == pytest.approx((1 + correlation) / (1 - correlation), rel=0.1)


def test_a_model_keeps_the_weights_that_training_was_given(run, tmp_path, truth):
    drawn(tmp_path, truth, 16)
    run(FIRST)
    run("hlstats -I phones.mlf --out lm")
    weights = "--lm lm -p -300 -s 2 --noise-scale 9"
    train = "hrest-unc -H cs0.h5 -I phones.mlf --iterations 1 --held-out test.h5 train.h5"
    run(f"{train} {weights} --out cs.h5")
    own, given = (run(f"hvite-unc -H cs.h5 {x} test.h5").out for x in ("--lm lm", weights))
    assert own == given != run("hvite-unc -H cs0.h5 --lm lm test.h5").out
    run("hlstats -I phones.mlf --order 3 --out lm")
    assert "can take only a bigram" in run("hvite-unc -H cs.h5 --lm lm test.h5").err


def test_training_on_real_speech_does_not_raise_the_error(run, shared_data):
    paths = sorted(shared_data.glob("corpora/librispeech/train/*/*/*.flac"))[::20]
    texts = shared_data.glob("corpora/librispeech/train/*/*/*.trans.txt")
    Path("text").write_text("".join(path.read_text() for path in texts))
    hmmkit.hdict("text", out="dict")
    hmmkit.hvite_unc(
        paths,
        model="english",
        dictionary="dict",
        align=True,
        phones=True,
        labels="text",
        out="p.mlf",
    )
    english = hmmkit.Model.load("english")
    for path in paths:
        np.save(path.stem, english.features(*soundfile.read(path)).values[:600, :6])
    phones = read_transcripts("p.mlf").labels
    write_mlf(Path("p6.mlf"), {x: [y for y in own if y.end <= 6e7] for x, own in phones.items()})
    files = [f"{path.stem}.npy" for path in paths]
    run("hinit --kind cs --iterations 2 -I p6.mlf --out first.h5", *files)
    run("hrest-unc -H first.h5 -I p6.mlf --iterations 2 --out trained.h5", *files)

    def error(options):
        run(f"hvite-unc {options} --out rec.mlf", *files)
        return hmmkit.hresults("rec.mlf", labels="p6.mlf")[0].err

    assert (
        error("-H trained.h5") - 1
        < error("-H first.h5")
        < error("-H first.h5 --noise-scale 1") - 10
    )


def test_errors_count_in_deviations_and_dwells_have_both_covariances():
    rng = np.random.default_rng(0)
    model, features = random_model(rng, 2, 3, per_phone=True), random_features(rng, 4, 3, True)
    found = posterior(model, features, Segmentation(*np.int32([[1], [0], [4]])))
    noise = np.diag(model.observation[1])
    deviations = (noise + features.total_variances[0]) / np.sqrt(noise)
    assert_allclose(found.errors, (features.values[0] - found.track) / deviations)
    assert_allclose(
        model.dwell_densities().variances[1], model.realisation[1] + model.observation[1]
    )
    assert model.usual_penalty == pytest.approx(np.log(3 * 3) - 0.8)
