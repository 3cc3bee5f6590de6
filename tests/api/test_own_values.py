"""Data frames, wild values on a model of audio, and the outputs that carry variances."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hmmkit
from hmmkit import Features, HmmkitError, Model, Recogniser
from hmmkit.synthesis import random_voice, speak


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    return pd.DataFrame({"a": rng.normal(size=50), "b": rng.normal(10, 1, 50)})


def test_a_data_frames_headings_name_its_columns_and_order_its_variances(frame):
    variances = pd.DataFrame({"b": [9] * 50, "a": [1] * 50})
    given = Features(frame.convert_dtypes(), variances, frame_period=pd.Timedelta("30s"))
    for features in given, given.with_variances(0).with_variances(variances):
        assert features.names == ("a", "b") and features.variances[0].tolist() == [1, 9]
        assert np.diff(features.times[:2]) == 30


def test_a_model_refuses_swapped_headings_unless_it_learnt_none(frame):
    named, unnamed = (Recogniser(Model.train(x, states=2)) for x in (frame, frame.to_numpy()))
    total = named.log_likelihood(frame)
    assert total == named.log_likelihood(frame.to_numpy()) == unnamed.log_likelihood(frame)
    with pytest.raises(HmmkitError, match="column b, not a"):
        named.log_likelihood(frame[["b", "a"]])


def test_times_and_errors_in_a_data_frame_are_no_features(frame):
    frame = frame.assign(time=np.arange(50), a_sd=1)
    with pytest.raises(HmmkitError, match="time, a_sd look like"):
        Features(frame)
    assert Features(frame, names=frame.columns).values.shape == (50, 4)


def test_labels_may_be_numbers(frame):
    assert Model.train([frame], [[(0, 0, 0.2), (1, 0.2, 0.5)]], states=1).hmms.keys() == {"0", "1"}


def test_a_plain_hmm_finds_a_state_far_narrower_than_the_data():
    known = Model.from_arrays([[5], [1000]], [[4], [250_000]], [[0.9, 0.1], [0.1, 0.9]])
    features, _ = known.sample(5000, seed=1)
    assert Model.train(features, states=2).variances.min() == pytest.approx(4, 0.1)
    floored = Model.train(features, states=2, variance_floor=0.01)
    assert floored.variances.min() == pytest.approx(0.01 * features.values.var(), 0.01)


def test_a_model_keeps_a_scale_of_0_until_variances_are_asked_for(frame):
    certain, vague = Features(frame), Features(frame, 5)
    model = Model.train(certain, states=2)
    ignoring = model.replace(variance_scale=0)
    assert ignoring.variance_scale == 0
    assert (ignoring.log_likelihoods(vague) == model.log_likelihoods(certain)).all()
    assert ignoring.reestimate(vague).means == pytest.approx(model.reestimate(certain).means)
    asking = Recogniser(ignoring, confidence=True)
    assert asking.log_likelihood(vague) == Recogniser(model).log_likelihood(vague)


def test_wild_values_of_ones_own_do_not_spoil_a_model_of_audio(run, caplog):
    rng = np.random.default_rng(0)
    said = [list(rng.choice(["ONE", "TWO"], 2)) for _ in range(12)]
    speech = (speak(words, random_voice(rng), rng, 8000, snr_db=30).samples for words in said)
    clean = [Features.from_samples(samples, 8000) for samples in speech]
    model = Model.train(clean, said, states=5)
    spoilt = [features.values.copy() for features in clean]
    spoilt[3][20, 3] = -9999
    for given in spoilt, list(map(Features, spoilt)):
        assert model.reestimate(given, said, iterations=1).variances.max() < 1000
    model.save("m.h5"), np.save("u.npy", spoilt[3])
    assert "u: has the wild value -9999" in run("hvite-unc -H m.h5 u.npy").err


@pytest.mark.parametrize("name", ["feats.scp", "feats.ark", "feats.ark.gz", "."])
def test_kaldis_files_come_back_with_the_variances_that_were_written_beside_them(run, name):
    variances = np.array([[1, np.inf], [0, 2]])
    np.savez("u.npz", values=np.ones((2, 2)), variances=variances)
    Path("out").mkdir()
    hmmkit.hcopy("u.npz", out="ark:out/feats.ark" if name == "." else f"out/{name}")
    (features,) = Features.read(f"out/{name}").values()
    assert (features.variances == variances).all()


@pytest.mark.parametrize("name", ["p.csv", "p.NPZ", "p.ark", "ark:-"])
def test_an_hdf5_file_is_not_named_as_another_format(run, frame, name):
    Model.train(frame, states=2).save("m.h5"), np.save("u.npy", frame)
    outcome = run(f"hvite-unc -H m.h5 --posteriors {name} u.npy")
    assert outcome.code == 2 and "end in .h5" in outcome.err and not Path(name).exists()


def test_masked_rows_and_a_data_frames_gaps_are_missing():
    masked = np.ma.masked_equal([[5.0, 4], [6, -9999]], -9999)
    frame = pd.DataFrame({"a": [5, 6], "b": [4, None]})
    for given in list(masked), frame, frame.convert_dtypes():
        assert Features(given, 1).variances.tolist() == [[1, 1], [1, np.inf]]


@pytest.mark.parametrize(("times", "code"), [("012", 0), ("123", 1), ("024", 1)])
@pytest.mark.parametrize("features", ["f.csv", "f.h5"])
def test_a_table_of_variances_must_have_the_features_times(run, features, times, code):
    Path("f.csv").write_text("time,x\n0,1\n1,2\n2,1\n")
    Path("v.csv").write_text("time,x_sd\n" + "".join(f"{time},3\n" for time in times))
    hmmkit.hcopy("f.csv", out="f.h5")
    outcome = run(f"hcopy --variances v.csv --out m.h5 {features}")
    assert outcome.code == code and ("at other times" in outcome.err) == bool(code)


@pytest.mark.parametrize("name", ["sx", "u_x", "±x", "x_ci95", "x_logvar", "x_sdev", "x_vars"])
def test_other_headings_of_errors_never_become_features(tmp_path, name):
    (table := tmp_path / "t.csv").write_text(f"time,x,{name}\n0,1,4\n1,2,4\n")
    if variance := {"x_sdev": 16, "x_vars": 4}.get(name):
        assert Features.read(table)["t"].variances.tolist() == [[variance]] * 2
    else:
        with pytest.raises(HmmkitError, match="may hold the errors of x"):
            Features.read(table)
