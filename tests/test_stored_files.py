"""Files of every released format version still open, and give the results that they gave."""

import io
import shutil

import numpy as np
import pytest
from conftest import ROOT

from hmmkit.base.hdf5 import FORMAT_VERSION
from hmmkit.labels.transcripts import read_transcripts

KINDS = ["features", "transform", "model", "cs-model", "accumulators"]


@pytest.fixture(params=range(1, FORMAT_VERSION + 1), autouse=True)
def version(request, tmp_path):
    shutil.copytree(ROOT / f"tests/stored/v{request.param}", tmp_path, dirs_exist_ok=True)
    return request.param


def assert_table(text, path, tolerance):
    found, stored = (
        np.genfromtxt(table, delimiter=",", names=True) for table in (io.StringIO(text), path)
    )
    assert found.dtype == stored.dtype
    for name in stored.dtype.names[1:]:
        assert np.abs(found[name] - stored[name]).max() <= tolerance * np.abs(stored[name]).max()


def assert_labels(run, line, path):
    assert run(f"hvite-unc {line} --out new.mlf").code == 0
    found, stored = (read_transcripts(name).labels["speech"] for name in ("new.mlf", path))
    assert len(stored) > 3
    assert found == [x._replace(score=x.score and pytest.approx(x.score, abs=0.05)) for x in stored]


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_described(run, version, kind):
    assert f"{kind}, format version {version}" in run(f"hlist {kind}.h5").out


def test_features(run):
    assert_table(run("hlist --csv features.h5").out, "features.csv", 1e-6)


@pytest.mark.parametrize("source", ["features.h5", "speech.wav"])
def test_a_transform_and_the_front_end_that_it_remembers(run, source):
    """From the audio, this fails if the formant analyser changes under a stored model."""
    run(f"hcopy --transform transform.h5 --out new.h5 {source}")
    assert_table(run("hlist --csv new.h5").out, "transform.csv", 2e-3)


def test_models(run):
    assert_labels(run, "-H model.h5 --dict dict -m features.h5", "model.mlf")
    assert_labels(run, "-H cs-model.h5 -p 0 --noise-scale 1 -f features.h5", "cs-model.mlf")


def test_accumulators(run):
    assert run("hrest-unc -H model.h5 --out next.h5 accumulators.h5").code == 0
    assert_labels(run, "-H next.h5 --dict dict -m features.h5", "accumulators.mlf")
