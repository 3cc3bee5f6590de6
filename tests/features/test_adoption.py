from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import hmmkit
from hmmkit import Features, HmmkitError, Model
from hmmkit.sound.kind import Kind
from hmmkit.synthesis import random_voice, speak

WORDS = ["ONE", "SIX"]
LEXICON = {"ONE": "w ah n", "SIX": "s ih k"}
LOUD = 4e4


def spoken(seed, snr=25.0):
    rng = np.random.default_rng(seed)
    return speak(WORDS, random_voice(rng), rng, 16000, snr).samples


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Models of mfcc39, as model.h5 and in HTK's format, and after a square transform."""
    import soundfile

    folder = tmp_path_factory.mktemp("adoption")
    (folder / "wav").mkdir()
    for seed in range(8):
        soundfile.write(folder / f"wav/u{seed}.wav", spoken(seed), 16000)
    (folder / "text").write_text("".join(f"u{seed} ONE SIX\n" for seed in range(8)))
    (folder / "dict").write_text("".join(f"{x} {y}\n" for x, y in LEXICON.items()))
    common = {"labels": folder / "text", "dictionary": folder / "dict", "jobs": 1}
    hmmkit.hcopy(folder / "wav", config="mfcc39", out=folder / "train.h5", jobs=1)
    hmmkit.htransform(
        folder / "train.h5", kind="pca", dimensions=39, context=0, out=folder / "t.h5"
    )
    hmmkit.hcopy(folder / "train.h5", transform=folder / "t.h5", out=folder / "turned.h5")
    for model, data in ("model", "train"), ("pca", "turned"):
        data, out = folder / f"{data}.h5", folder / f"{model}.h5"
        hmmkit.hinit(data, start="kmeans", iterations=3, out=out, **common)
    hmmkit.hexport(model=folder / "model.h5", dictionary=folder / "dict", out=folder / "htk")
    return folder


@pytest.fixture(scope="module")
def heard():
    return Features.from_samples(spoken(99), 16000)


@pytest.mark.parametrize("model", ["model.h5", "htk/hmmdefs", "pca.h5"])
@pytest.mark.parametrize("is_named", [False, True])
def test_own_arrays_score_as_the_models_own_features_do(home, heard, model, is_named):
    model, variances = Model.load(home / model), np.random.default_rng(0).random((len(heard), 39))
    own = Features(heard.values, variances, names=heard.names if is_named else ())
    assert_array_equal(*map(model.log_likelihoods, (own, heard.with_variances(variances))))


def test_the_fit_tells_features_before_a_square_transform_from_those_after_it(home):
    model, turned = Model.load(home / "pca.h5"), Features.read(home / "turned.h5")["u0"]
    assert_array_equal(*map(model.log_likelihoods, (Features(turned.values), turned)))


@pytest.mark.parametrize("model", ["model.h5", "htk/hmmdefs"])
def test_statics_are_completed_by_the_model(home, heard, model):
    statics = heard.values[:, :13] + 50
    variances = np.random.default_rng(0).random(statics.shape)
    statics[20], variances[20] = LOUD, LOUD**2
    whole = Features(statics, variances, config={"TARGETKIND": "USER_D_A_Z"})
    expected = Features(whole.values, whole.variances, names=heard.names)
    scores = Model.load(home / model).log_likelihoods
    assert_allclose(scores(Features(statics, variances)), scores(expected), rtol=1e-6)
    assert_array_equal(scores(whole), scores(expected))


@pytest.mark.parametrize("model", ["model.h5", "htk/hmmdefs"])
@pytest.mark.parametrize("given", ["mine.npz", "mine.csv", "mine.h5", "static.h5", "user"])
def test_commands_recognise_and_train_with_them(run, home, model, given):
    every = Features.read(home / "train.h5")
    for name, width in ("mine", 39), ("static", 13):
        np.savez(f"{name}.npz", **{x: y.values[:, :width] for x, y in every.items()})
        np.savez("c.npz", **{x: np.full((len(y), width), 0.01) for x, y in every.items()})
        assert run("hcopy --out c.ark c.npz").code == run(f"hcopy {name}.npz x.ark").code == 0
        assert run(f"hcopy --variances c.scp --out {name}.h5 x.scp").code == 0
    assert run("hlist --csv --out mine.csv mine.h5").code == 0
    assert run("hcopy --format htk --out user mine.h5").code == 0
    common = f"--jobs 1 --dict {home}/dict"
    aligned = f"hvite-unc {common} --format trn -p -60 -H"
    assert run(f"{aligned} {home / model} {given}").out.count("ONE SIX (") == 8
    training = f"hrest-unc {common} -I {home}/text --iterations 1 --out new.h5"
    assert run(f"{training} -H {home / model} {given}").code == 0
    assert "MFCC_0_D_A_Z" in run("hlist new.h5").out
    source = "wav/u0.wav" if model == "model.h5" else "train.h5"
    assert "ONE SIX (u0)" in run(f"{aligned} new.h5 {home / source}").out


def test_a_model_of_imported_features_takes_them_at_any_stage(run, toy):
    Path("deltas").write_text("TARGETKIND = USER_D_Z\n")
    assert run("hcopy -C deltas --out deltas.h5", *(f"{x}.npy" for x in toy)).code == 0
    assert run("hinit -I words.mlf --dict dict --start kmeans --out m.h5 deltas.h5").code == 0
    np.save("whole.npy", Features.read("deltas.h5")["u1"].values)
    assert run("hcopy --out static.h5 u1.npy").code == 0
    results = {
        run(f"hvite-unc -H m.h5 --dict dict {x}").out
        for x in ("u1.npy", "u1=whole.npy", "static.h5")
    }
    assert len(results) == 1 and toy["u1"][0] in results.pop()


def with_level_first(values):
    return np.roll(values.reshape(-1, 3, 13), 1, axis=2).reshape(-1, 39)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (lambda x: Features(x[:, :20]), "20 dimensions, not 39 or 13"),
        (lambda x: Features(x, names=[f"m{n}" for n in range(39)]), "column m0, not c1"),
        (lambda x: Features(x, frame_period=0.005), "0.005 s apart, not 0.01"),
        (lambda x: Features(x[:, :13], config={"TARGETKIND": "USER_D_A"}), "USER_D_A, not"),
        (lambda x: Features(x + 100 * np.eye(39)[12]), "c0 lies"),
        (lambda x: Features(x * 30, 5.0), "deviations from its mean"),
        (lambda x: Features(with_level_first(x), 0.01), "seems to come first"),
        (lambda x: Features(x, names=Kind.parse("MFCC_0_D_A").names(39)[::-1]), "Name and order"),
    ],
)
def test_what_is_not_the_models_is_refused(home, heard, wrong, message):
    with pytest.raises(HmmkitError, match=message):
        Model.load(home / "model.h5").log_likelihoods(wrong(heard.values))


def test_a_command_refuses_before_it_scores_and_names_overrule_the_doubt(run, home, heard):
    line = f"hvite-unc -H {home}/model.h5 --dict {home}/dict a.npz"
    np.savez("a.npz", values=heard.values * 30)
    refused = run(line)
    assert (refused.code, refused.out) == (1, "") and "name them c1, c2" in refused.err
    np.savez("a.npz", values=heard.values * 30, names=heard.names)
    assert run(line).code == 0


@pytest.mark.parametrize("model", ["model.h5", "htk/hmmdefs"])
@pytest.mark.parametrize("given", ["a.npy", "a.h5", "a.scp", "user"])
def test_astrained_overrules_the_doubt_at_every_door(run, home, heard, model, given, caplog):
    np.save("a.npy", heard.values * 30)
    Path("trust").write_text("ASTRAINED = T\n")
    for out in "a.h5", "a.scp", "user --format htk":
        assert "the command that has the model" in run(f"hcopy -C trust a.npy --out {out}").err
    line, score = (
        f"hvite-unc -H {home / model} --dict {home}/dict {given}",
        Model.load(home / model).log_likelihoods,
    )
    assert "ASTRAINED = T in -" in run(line).err
    assert run(f"{line} -C trust")[::2] == (0, "1 done, 0 skipped\n")
    with pytest.raises(HmmkitError, match="ASTRAINED = T in `config`"):
        score(Features.read(given)["a"])
    caplog.clear()
    trusted = Features.read(given, "trust")["a"], Features(heard.values * 30, config="trust")
    assert_array_equal(*map(score, trusted))
    assert not caplog.records


@pytest.mark.parametrize("model", ["model.h5", "htk/hmmdefs"])
def test_tying_takes_them_as_it_takes_the_archive(run, home, model):
    every = Features.read(home / "train.h5")
    np.savez("mine.npz", **{name: features.values for name, features in every.items()})
    line = f"htie -H {home / model} --dict {home}/dict -I {home}/text --jobs 1 --out"
    assert run(f"{line} a.h5 mine.npz").code == run(f"{line} b.h5 {home}/train.h5").code == 0
    assert_array_equal(Model.load("a.h5").means, Model.load("b.h5").means)


@pytest.mark.parametrize("width", [13, 39])
def test_noise_silence_and_enhancement_are_never_refused(home, heard, width):
    rng, model, clean = np.random.default_rng(1), Model.load(home / "model.h5"), heard.values
    cases = [(Features.from_samples(spoken(7, snr), 16000).values, None) for snr in (5, -5, -20)]
    for size in 1, 30, 1e6:
        spreads = size * rng.random(clean.shape) * (rng.random(clean.shape) < 0.7)
        drawn = clean + spreads * rng.normal(size=clean.shape)
        cases += [(drawn, None), (drawn, spreads**2), (clean + size, np.full(clean.shape, size**2))]
    cases += [(clean[:60] + rng.normal(0, 100, (60, 39)), None) for _ in range(10)]
    cases += [(clean * 0.01, np.tile(clean.var(axis=0), (len(clean), 1))), (clean[:5], None)]
    cases += [(clean / 10, None), (0 * clean, None), (rng.normal(size=clean.shape), None)]
    cases += [(clean * (rng.random(clean.shape) < 0.3), None)]
    tone = np.sin(0.2 * np.arange(16000)) / 3
    cases += [(Features.from_samples(x, 16000).values, None) for x in (tone, 0 * tone)]
    cases += [(clean, np.where(np.arange(39) % 2, np.inf, 0 * clean))]
    for values, variances in cases:
        own = Features(values[:, :width], None if variances is None else variances[:, :width])
        assert np.isfinite(model.log_likelihoods(own)).all()


@pytest.mark.parametrize("kind", ["discrete", "cs"])
@pytest.mark.parametrize("unit", [1e-15, 1, 1e12])
def test_a_model_of_named_columns_takes_unnamed_ones_only_in_its_unit(run, toy, kind, unit):
    every = {name: np.load(f"{name}.npy") * unit for name in toy}
    np.savez("named.npz", **every, names=["p", "q"])
    assert (
        run(
            "hvite-unc -H model.h5 --dict dict -I words.mlf --align --phones --out p.mlf toy.h5"
        ).code
        == 0
    )
    assert run(f"hinit -I p.mlf --kind {kind} --out m.h5 named.npz").code == 0
    np.savez("plain.npz", **every)
    np.savez("far.npz", **{name: values + 100 * unit for name, values in every.items()})
    named, plain, far = (run(f"hvite-unc -H m.h5 {x}.npz") for x in ("named", "plain", "far"))
    assert named == plain and named.code == 0 and "deviations from its mean" in far.err


def hand_written(kind, width, means):
    states = "".join(
        f"<State> {number} <Mean> {width} {f'{mean} ' * width} <Variance> {width} {'1 ' * width}"
        for number, mean in enumerate(means, 2)
    )
    Path("mmf").write_text(
        f'~o <VecSize> {width} <{kind}> ~h "a" <BeginHMM> <NumStates> 4 {states} '
        "<TransP> 4 0 1 0 0  0 .5 .5 0  0 0 .5 .5  0 0 0 0 <EndHMM>"
    )
    return Model.load("mmf")


@pytest.mark.parametrize("kind", ["USER", "MFCC", "FBANK", "MFCC_E", "MFCC_0_D_A_Z", "PLP_0_D"])
def test_a_hand_written_model_takes_synthetic_arrays(run, kind):
    rng, model = np.random.default_rng(2), hand_written(kind, 12, (-1, 2))
    noise, steps = rng.normal(size=(200, 12)), np.repeat([[-1.0], [2.0]], 100, axis=0)
    for values in (
        noise,
        noise / 100,
        50 * noise,
        steps + noise,
        noise.cumsum(axis=0) / 9,
        0 * noise,
    ):
        expected = norm.logpdf(values[:, None], [[-1], [2]], 1.5**0.5).sum(axis=2)
        assert_allclose(model.log_likelihoods(Features(values, 0.5)), expected, rtol=1e-4)


def test_means_are_removed_only_from_columns_that_still_have_them(run):
    model, values = (
        hand_written("FBANK_Z", 6, (0, 0)),
        np.random.default_rng(3).normal(size=(400, 6)),
    )
    values -= values.mean(axis=0)
    for shift, left in (0.3, 0.3), (9, 0):
        expected = norm.logpdf(values + left).sum(axis=1)
        assert_allclose(model.log_likelihoods(Features(values + shift))[:, 0], expected, rtol=1e-4)
