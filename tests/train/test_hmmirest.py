"""The command, on problems whose answers are known."""

import gzip
import logging
import re
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest
from builders import read_words, write_mlf
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from spoken import make_speech

import hmmkit
from hmmkit.base.errors import HmmkitError
from hmmkit.base.hdf5 import kind_and_settings
from hmmkit.model.model_file import load_model

WORDS = {"labels": "words.mlf", "dictionary": "dict"}


def test_it_finds_the_boundary_that_diagonal_gaussians_miss(tmp_path, monkeypatch):
    """Two words of one frame differ in x. Only y, which has the same noise, tells them apart well.

    In a third of the frames y is vague, and those must not teach the model to ignore it.
    """
    monkeypatch.chdir(tmp_path)
    rng, said = np.random.default_rng(0), {}
    for part in "train", "test":
        Path(part).mkdir()
        for number in range(300):
            name, is_vague = f"{part}{number}", part == "train" and number % 3 == 0
            said[name], variances = ["ab"[number % 2]], np.array([[0, 1e4 * is_vague]])
            values = rng.normal() + rng.normal(0, np.sqrt(0.04 + variances)) + [number % 2, 0]
            np.savez(f"{part}/{name}.npz", values=values, variances=variances)
        hmmkit.hcopy(part, out=f"{part}.h5")
    write_mlf(Path("words.mlf"), said)
    hmmkit.hinit("train.h5", labels="words.mlf", states=1, out="flat.h5")
    hmmkit.hrest_unc("train.h5", model="flat.h5", labels="words.mlf", iterations=3, out="ml.h5")
    Path("both").mkdir()
    for name in said:
        links = "J=0 S=0 E=1 W=a\nJ=1 S=0 E=1 W=b\n"
        Path(f"both/{name}.lat").write_text(f"N=2 L=2\nI=0 t=0\nI=1 t=0.01\n{links}")
    steps = {"lattices": "both", "lm_scale": 1, "iterations": 12, "prior_frames": 1}
    hmmkit.hmmirest("train.h5", model="ml.h5", labels="words.mlf", out="mmi.h5", **steps)

    def error(model):
        hmmkit.hvite_unc("test.h5", model=f"{model}.h5", out=f"{model}.mlf")
        return np.mean([x != said[name] for name, x in read_words(f"{model}.mlf").items()])

    assert error("ml") > 0.2  # x alone would give 0.31
    assert error("mmi") == pytest.approx(norm.sf(0.5 / np.sqrt(0.08)), abs=0.03)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("mmi")):
        write_mlf(Path("words.mlf"), make_speech({"s": 20}))
        hmmkit.hcopy("s", config="mfcc13", out="s.h5")
        hmmkit.hinit("s.h5", out="flat.h5", **WORDS)
        hmmkit.hrest_unc("s.h5", model="flat.h5", iterations=4, out="mono.h5", **WORDS)
        hmmkit.htie("s.h5", model="mono.h5", min_gain=20, min_frames=10, out="tri.h5", **WORDS)
        hmmkit.hlstats(labels="words.mlf", order=1, out="unigram")
        search = {"lm": "unigram", "lm_scale": 60, "lattices": "lattices", "out": "rec.mlf"}
        hmmkit.hvite_unc("s.h5", model="tri.h5", dictionary="dict", **search)
    return folder


@pytest.fixture
def mmi(trained, tmp_path, monkeypatch):
    monkeypatch.chdir(trained)

    def means(model="tri.h5", **options):
        options = WORDS | {"lm_scale": 60, "iterations": 2, "out": tmp_path / "mmi.h5"} | options
        hmmkit.hmmirest("s.h5", model=model, **options)
        return load_model(options["out"]).mixtures.means

    return means


def test_the_objective_rises_alike_on_any_number_of_cores(mmi, caplog):
    with caplog.at_level(logging.INFO, "hmmkit"):
        one = mmi(jobs=1, iterations=3)
    objectives = list(map(float, re.findall(r"transcripts (\S+) per frame", caplog.text)))
    assert objectives[0] < objectives[1] < objectives[2] < 0
    assert_array_equal(mmi(jobs=3, iterations=3), one)


def test_stored_lattices_teach_what_its_own_do(mmi):
    start = load_model("tri.h5").mixtures.means
    own, stored = (np.ravel(mmi(boost=0, lattices=x) - start) for x in (None, "lattices"))
    assert np.corrcoef(own, stored)[0, 1] > 0.95


def test_absent_and_damaged_lattices_are_named(mmi, tmp_path):
    (folder := tmp_path / "packed").mkdir()
    for path in Path("lattices").glob("*.lat"):
        (folder / f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes()))
    assert_array_equal(mmi(lattices=folder), mmi(lattices="lattices"))
    (folder / "s-spk0-0.lat.gz").unlink()
    (folder / "s-spk1-1.lat").write_text("N=9 L=9\n")
    with pytest.raises(HmmkitError, match="Mend the utterances named above"):
        mmi(lattices=folder)
    more = {"lattices": folder, "skip_bad": True, "out": tmp_path / "rest.h5"}
    skipped = hmmkit.hmmirest("s.h5", model="tri.h5", **WORDS, **more)
    assert skipped.keys() == {"s-spk0-0", "s-spk1-1"}
    assert "has no lattice" in skipped["s-spk0-0"]
    assert "Check that the file is whole" in skipped["s-spk1-1"]


def test_an_adapted_model_stays_so_with_or_without_its_transforms(mmi, tmp_path):
    sat, kept, speakers = tmp_path / "sat.h5", tmp_path / "kept.h5", {"speakers": "utt2spk"}
    adapting = {"adapt": True, "save_transforms": kept, "iterations": 3} | speakers
    hmmkit.hrest_unc("s.h5", model="tri.h5", out=sat, **WORDS, **adapting)
    steps = []
    for transforms in kept, None:
        steps.append(mmi(sat, transforms=transforms, **speakers) - load_model(sat).mixtures.means)
        old, new = (kind_and_settings(path)[1] for path in (sat, tmp_path / "mmi.h5"))
        assert new["adapted_to"] == old["adapted_to"]
    assert np.corrcoef(*map(np.ravel, steps))[0, 1] > 0.9


def test_a_strong_prior_keeps_the_model(mmi):
    assert_allclose(mmi(prior_frames=1e9), load_model("tri.h5").mixtures.means, atol=1e-4)


def test_other_models_are_refused_by_name(mmi, tmp_path):
    full, plain, cs, phones = (tmp_path / x for x in ("full.h5", "plain.h5", "cs.h5", "phones.mlf"))
    hmmkit.hrest_unc("s.h5", model="mono.h5", covariance="full", iterations=1, out=full, **WORDS)
    hmmkit.hinit("s.h5", plain=True, out=plain)
    hmmkit.hvite_unc("s.h5", model="mono.h5", align=True, phones=True, out=phones, **WORDS)
    hmmkit.hinit("s.h5", kind="cs", labels=phones, iterations=1, out=cs)
    reasons = {
        full: "full ones",
        plain: "plain HMM",
        cs: "continuous-state",
        "flat.h5": "all alike",
    }
    for model, reason in reasons.items():
        with pytest.raises(HmmkitError, match=reason):
            mmi(model)
    with pytest.raises(HmmkitError, match="not trained with adaptation"):
        mmi(speakers="utt2spk")
    with pytest.raises(HmmkitError, match="not a folder of lattices"):
        mmi(lattices="dict")
