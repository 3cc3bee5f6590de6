import logging
import os
import signal
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from builders import write_mlf
from hypothesis import HealthCheck, settings

import hmmkit
from hmmkit.cli import STOPPING_SIGNALS, main

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

ROOT = Path(__file__).resolve().parent.parent


def case(name, text, *values):
    """A test's parameters, which are marked if the text trains a network."""
    trains = "bottleneck" in text or "convolutional" in text
    return pytest.param(*values, id=name, marks=[pytest.mark.network] * trains)


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(os.environ.get("HMMKIT_TEST_DATA", ROOT.parent / "shared")).resolve()
    if not (folder / "corpora").is_dir():
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop(f"no real speech or HTK references in {folder}; set HMMKIT_TEST_DATA")
    return folder


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """Runs a command line in this process, in the test's own folder."""
    monkeypatch.chdir(tmp_path)

    def run_command(line, *more):
        logger, handlers = (
            logging.getLogger("hmmkit"),
            list(map(signal.getsignal, STOPPING_SIGNALS)),
        )
        monkeypatch.setattr(sys, "argv", ["hmmkit", *line.split(), *map(str, more)])
        capsys.readouterr()
        try:
            with pytest.raises(SystemExit) as stop:
                main()
        finally:
            logger.handlers.clear()
            logger.setLevel(logging.NOTSET)
            for number, handler in zip(STOPPING_SIGNALS, handlers, strict=True):
                signal.signal(number, handler)
        return Outcome(stop.value.code, *capsys.readouterr())

    return run_command


@pytest.fixture
def toy(tmp_path):
    """words.mlf, dict, toy.h5 and a trained model.h5, for two words that are easy to tell apart."""
    rng = np.random.default_rng(0)
    levels = {"UP": [2, 4], "DOWN": [-2, -4]}
    transcripts = {}
    for number in range(12):
        words = transcripts[f"u{number}"] = rng.choice(list(levels), 1 + number % 3).tolist()
        track = np.repeat([0, *(level for word in words for level in levels[word]), 0], 8)
        np.save(tmp_path / f"u{number}.npy", track[:, None] + rng.normal(0, 0.3, (len(track), 2)))
    write_mlf(tmp_path / "words.mlf", transcripts)
    (tmp_path / "dict").write_text("UP a b\nDOWN c d\n")
    archive = tmp_path / "toy.h5"
    common = {"labels": tmp_path / "words.mlf", "dictionary": tmp_path / "dict"}
    hmmkit.hcopy([tmp_path / f"{name}.npy" for name in transcripts], out=archive)
    hmmkit.hinit(archive, start="kmeans", iterations=3, out=tmp_path / "model.h5", **common)
    return transcripts
