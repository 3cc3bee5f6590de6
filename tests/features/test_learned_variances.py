"""FORMANTVARIANCE = LEARNED: the same values, with variances that help to recognise real speech."""

import h5py
import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

import hmmkit
from hmmkit import Features, HmmkitError, Model, Recogniser
from hmmkit.synthesis import random_voice, speak

PLAIN = {"TARGETKIND": "USER", "FORMANTS": "NORMALISED", "FORMANTPOLES": "F", "WINDOWSIZE": 250_000}
LEARNED = PLAIN | {"FORMANTVARIANCE": "LEARNED"}


@pytest.fixture(scope="module")
def samples():
    rng = np.random.default_rng(3)
    return speak(["NINE", "FIVE", "ONE"], random_voice(rng), rng, 8000, 30.0).samples


def test_only_the_variances_change_and_the_differences_have_their_own(samples):
    dynamic = {"TARGETKIND": "USER_D_A"}
    plain, static, learned = (
        Features.from_samples(samples, 8000, x)
        for x in (PLAIN | dynamic, LEARNED, LEARNED | dynamic)
    )
    assert_array_equal(learned.values, plain.values)
    assert_array_equal(learned.variances[:, :3], static.variances)
    assert (learned.variances > 0).all() and np.isfinite(learned.variances).all()
    carried = Features(static.values, static.variances, config=dynamic).variances
    for other in plain.variances, carried:
        assert (np.abs(np.log(learned.variances / other))[:, 3:].mean(axis=0) > 0.5).all()


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("TARGETKIND", "MFCC"),
        ("TARGETKIND", "USER_E"),
        ("TARGETKIND", "USER_D_A_T"),
        ("FORMANTS", "HZ"),
        ("FORMANTANALYSER", "PEAKS"),
        ("FORMANTPOLES", "T"),
        ("FORMANTDEVIATIONS", "T"),
        ("TARGETRATE", 50_000),
        ("DELTAWINDOW", 3),
    ],
)
def test_features_that_the_network_was_not_trained_for_are_refused(samples, key, value):
    with pytest.raises(HmmkitError, match=f"LEARNED was trained with [^.]*{key} = "):
        Features.from_samples(samples, 8000, LEARNED | {key: value})


def test_a_model_keeps_its_edition_and_a_version_that_older_releases_refuse(tmp_path, samples):
    features = Features.from_samples(samples, 8000, LEARNED)
    Model.train([features], ["A"], iterations=1).save(path := tmp_path / "model.h5")
    assert_allclose(Model.load(path).features(samples, 8000).variances, features.variances)
    with h5py.File(path, "r+") as file:
        assert file.attrs["format_version"] == 3
        assert file["front_end/settings"].attrs["VARIANCEWEIGHTS"] == b"1"
    with pytest.raises(HmmkitError, match="edition 9 of the formant-variances weights"):
        Features.from_samples(samples, 8000, LEARNED | {"VARIANCEWEIGHTS": 9})


def test_they_gain_on_a_corpus_that_the_network_never_heard(shared_data):
    paths = sorted(shared_data.glob("corpora/timit-sample/**/*.phn"))
    rare = {"h#": "sil", "pau": "sil", "epi": "sil"}
    labels = [
        [(rare.get(name, name), int(a) / 16000, int(b) / 16000) for a, b, name in lines]
        for lines in (map(str.split, path.read_text().splitlines()) for path in paths)
    ]
    learned = [
        Features.from_samples(*soundfile.read(path.with_suffix(".flac")), LEARNED) for path in paths
    ]
    errors = []
    for features in [Features(x.values) for x in learned], learned:
        model = Model.train(features, labels, iterations=2, jobs=1)
        found = map(Recogniser(model, penalty=-4).recognise, features)
        errors.append(hmmkit.count_errors(labels, found).err)
    assert errors[1] < errors[0] - 1.5
