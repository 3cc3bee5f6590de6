"""Stored files still open, whole, and give their results; new ones carry the right version.

Each folder of tests/stored was written by an earlier commit. Its results.txt holds commands, each
with what that commit printed.
"""

import re
import runpy
import shutil
from enum import EnumType
from pathlib import Path

import h5py
import numpy as np
import pytest
from conftest import ROOT

import hmmkit
from hmmkit.base.hdf5_versions import FORMAT_VERSION
from hmmkit.sound.config import KEYS

STORED = ROOT / "tests/stored"
RELEASE = STORED / "0bb3dc1"
CHECKS = [
    pytest.param(path.parent, command, printed, id=f"{path.parent.name}: {command}")
    for path in sorted(STORED.glob("*/results.txt"))
    for command, printed in re.findall(r"(?ms)^\$ (.*?)\n(.*?)(?=^\$|\Z)", path.read_text())
]
SAMPLES = [path for path in sorted(STORED.glob("*/*")) if h5py.is_hdf5(path)]
NUMBER = r"(-?\d+\.\d+(?:e[-+]\d+)?)"


def name_of(path):
    return f"{path.parent.name}/{path.name}"


def contents(path):
    """Every dataset and attribute, by name. That of an attribute has an @."""
    found = {}

    def note(name, part):
        found.update({f"{name}@{key}": value for key, value in part.attrs.items()})
        if isinstance(part, h5py.Dataset):
            found[name] = part[()]

    with h5py.File(path) as file:
        note("", file)
        file.visititems(note)
    return found


@pytest.mark.parametrize(("folder", "command", "printed"), CHECKS)
def test_results_are_those_of_the_commit_that_wrote_the_file(run, folder, command, printed):
    """From the audio, this also fails if an analyser or its weights change under a stored model."""
    shutil.copytree(folder, ".", dirs_exist_ok=True)
    Path("next").mkdir()
    for line in command.split(";"):
        outcome = run(line)
        assert outcome.code == 0, outcome.err
    found, stored = re.split(NUMBER, outcome.out), re.split(NUMBER, printed)
    assert len(stored) > 1 or printed.count("\n") > 5
    assert found[::2] == stored[::2]
    tolerance = 0.05 if "hvite" in command else 2e-3 if "hcopy" in command else 1e-6
    np.testing.assert_allclose(np.double(found[1::2]), np.double(stored[1::2]), 1e-6, tolerance)


@pytest.mark.parametrize("path", SAMPLES, ids=name_of)
def test_each_file_is_described(run, path):
    stored = contents(path)
    kind, version = stored["@kind"].decode(), stored["@format_version"]
    assert f"{kind}, format version {version}" in run("hlist", path).out


def saved_again(path):
    if path.name.startswith("features"):
        hmmkit.hcopy(path, out="again.h5")
    else:
        hmmkit.Model.load(path).save("again.h5")
    return contents("again.h5")


@pytest.mark.parametrize(
    "path", [x for x in SAMPLES if re.match("features|model|cs-model", x.name)], ids=name_of
)
def test_nothing_is_lost_when_a_file_is_read_and_saved(run, path):
    stored, again = contents(path), saved_again(path)
    for name in "@settings", "@hmmkit_version", "@digest", *["run"] * ("ids" in stored):
        stored.pop(name, None)
    if "starts" in again.keys() - stored.keys():  # the first release kept one for all utterances
        stored["starts"] = stored.pop("@first_frame_centre")
        stored["@format_version"] = 2
    for name, value in stored.items():
        np.testing.assert_array_equal(again[name], value, name)


# Added since the first release, which passes over these and reads the rest of the file rightly.
PASSED_OVER = re.compile(
    r"front_end@(SKIPPAUSES|FOLLOWLEVEL|WEIGHMEANS)|run|scales|@(noise_scale|penalty|lm_scale)|cs/lags"
    r"|front_end/transforms/\d+/(input_moments|error_gains)"
    r"|phone_set(/(symbols|silence|noise|ipa)|@(context|language))"
)
ADVICE = "If the last release would refuse or misread this, raise the version in hdf5_versions.py."


def layout(path):
    """The kind, name, type and number of axes of each part. All kinds share the front end's."""
    found = contents(path)
    # What the first release cannot take, though it knows the part that holds it.
    is_new = {
        "scaled": b"variance_scale" in found["@settings"],
        "slow": float(found.get("front_end/settings@TARGETRATE", 0)) > 1e7,
        "plain": len(found.get("hmms/names", ())) == 1,
    }
    found |= {name: True for name, holds in is_new.items() if holds}
    return {
        (found["@kind"] * (not name.startswith("front_end")), name, array.dtype.kind, array.ndim)
        for name, array in zip(found, map(np.asarray, found.values()), strict=True)
    }


def test_a_file_has_the_lowest_version_whose_samples_have_all_its_parts(run):
    known = {version: set() for version in range(1, FORMAT_VERSION + 1)}
    for path in SAMPLES:
        for version in range(contents(path)["@format_version"], FORMAT_VERSION + 1):
            known[version] |= layout(path)
    maker = runpy.run_path(STORED / "make.py")
    maker["make_inputs"]()
    for step in maker["STEPS"].strip().splitlines():
        assert "--epochs" in step or run(step).code == 0, step
    versions = set()
    for path in filter(h5py.is_hdf5, Path().iterdir()):
        parts = {part for part in layout(path) if not PASSED_OVER.fullmatch(part[1])}
        versions.add(version := contents(path)["@format_version"])
        assert not parts - known[version], f"{path}: {ADVICE}"
        assert parts - known.get(version - 1, set()), f"{path}: needs no version {version}."
    assert versions == known.keys()


@pytest.mark.parametrize(("unit", "version"), [(1e-17, 2), (1e-9, 1), (1e14, 1), (1e16, 2)])
def test_a_model_beyond_the_first_releases_ranges_has_version_two(run, unit, version):
    np.save("a.npy", unit * np.random.default_rng(0).normal(size=(40, 2)))
    Path("a.txt").write_text("A")
    hmmkit.hinit("a.npy", out="model.h5")
    assert contents("model.h5")["@format_version"] == version


def test_every_config_key_that_is_stored_is_known_to_the_first_release():
    """It takes an unknown key or value in front_end/settings for damage."""
    stored = {
        name.removeprefix("front_end/settings@")
        for x in RELEASE.glob("*.h5")
        for name in contents(x)
    }
    of_files = "SOURCEKIND SOURCEFORMAT SOURCERATE SOURCEENCODING SOURCECHANNELS BYTEORDER "
    of_files += "HEADERSIZE STEREOMODE ASTRAINED SAVECOMPRESSED SAVEWITHCRC NATURALWRITEORDER"
    apart = {key for key in KEYS if PASSED_OVER.fullmatch(f"front_end@{key}")}
    of_version_3 = {"FORMANTANALYSER", "VARIANCEWEIGHTS", "ROBUSTWEIGHTS"}
    assert KEYS.keys() - stored == {*of_files.split(), *apart, *of_version_3}, ADVICE
    choices = {x: KEYS[x] for x in stored & KEYS.keys() if isinstance(KEYS[x], EnumType)}
    assert {key: " ".join(kind.__members__) for key, kind in choices.items()} == {
        "FORMANTS": "NONE HZ LOG NORMALISED",
        "FORMANTVARIANCE": "FULL REDUCED LEARNED BALANCED",  # the last two need version 3
        "FREQSCALE": "MEL BARK",
        "NORMALISEBY": "UTTERANCE SPEAKER",
        "SECONDCHOICES": "RARE FREQUENT",
        "SPECTRUMPART": "ALL FILTER SOURCE",
        "WINDOWTYPE": "HAMMING RECTANGULAR HANN BLACKMAN KAISER",
    }, ADVICE
