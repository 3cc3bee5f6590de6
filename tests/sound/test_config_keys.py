"""Every config key changes the result, or is refused, or is reported as unused."""

import logging
import re
from pathlib import Path
from zlib import crc32

import numpy as np
import pytest
import soundfile
from conftest import ROOT
from htk_recordings import htk, recordings

import hmmkit
from hmmkit.features.htk_files import read_htk_features, write_htk_features
from hmmkit.sound import config_file
from hmmkit.sound.config import KEYS, Config
from hmmkit.sound.config_file import read_config
from hmmkit.sound.config_text import built_in_configs

__all__ = ["htk", "recordings"]

RAW = "SOURCEFORMAT = NOHEAD\nSOURCERATE = 1250"
WARPED = "WARPFREQ = 1.1\nLOFREQ = 100"
FRAMING = "SAMPLERATE = 8000\nWINDOWSIZE = 250000"
LEARNED = "TARGETKIND = USER\nFORMANTS = NORMALISED\nFORMANTPOLES = F\nFORMANTVARIANCE = LEARNED"
# For each key: a value, another, and the lines and the input with which they differ in effect.
CASES = {
    "TARGETKIND": ("FBANK_D", "USER_D"),
    "TARGETRATE": (80000, 90000),
    "SAMPLERATE": (6000, 7000),
    "SOURCERATE": (1000, 625, "SOURCEFORMAT = NOHEAD", "a.raw"),
    "SOURCEKIND": ("LPC", "PLP", None),  # a file says what it holds, so this is only compared
    "SOURCEFORMAT": ("NOHEAD", "TIMIT", "SOURCERATE = 1250", "timit.adc"),
    "SOURCEENCODING": ("MULAW", "ALAW", RAW, "a.raw"),
    "SOURCECHANNELS": (2, 3, RAW, "a.raw"),
    "BYTEORDER": ("NONVAX", "VAX", RAW, "a.raw"),
    "HEADERSIZE": (20, 40, RAW, "a.raw"),
    "STEREOMODE": ("MEAN", "LEFT"),
    "ADDDITHER": (1, 2),
    "FILLSILENCE": ("F", "T"),
    "SKIPPAUSES": ("F", "T"),
    "FOLLOWLEVEL": ("F", "T", "DYNAMICRANGE = 50", "fading.wav"),
    "ASTRAINED": ("T", "F", None),  # test_htk_inputs.py has it with a model
    "WINDOWSIZE": (200000, 300000),
    "ZMEANSOURCE": ("T", "F"),
    "PREEMCOEF": (0.5, 0.6),
    "USEHAMMING": ("F", "T"),
    "WINDOWTYPE": ("HANN", "KAISER"),
    "WINDOWALPHA": (0.3, 0.4),
    "WINDOWBETA": (6, 8, "WINDOWTYPE = KAISER"),
    "DOUBLEFFT": ("T", "F"),
    "USEPOWER": ("T", "F"),
    "NUMCHANS": (14, 15),
    "FREQSCALE": ("BARK", "MEL"),
    "BANDEDGES": ("0 500 900", "0 600 900", "TARGETKIND = FBANK"),
    "LOGFIRST": ("T", "F"),
    "DYNAMICRANGE": (30, 40),
    "LOFREQ": (200, 300),
    "HIFREQ": (3000, 3300),
    "WARPFREQ": (1.1, 0.9),
    "WARPLCUTOFF": (300, 500, WARPED),
    "WARPUCUTOFF": (2000, 3000, WARPED),
    "SPEAKERWARP": ("T", "F"),
    "FORMANTS": ("HZ", "LOG"),
    "FORMANTANALYSER": ("PEAKS", "NETWORK", "FORMANTS = HZ"),
    "FORMANTPOLES": ("F", "T", "FORMANTS = HZ"),
    "FORMANTWEIGHTS": (2, 1, "FORMANTS = HZ"),
    "FORMANTVARIANCE": ("REDUCED", "FULL", "FORMANTS = HZ"),
    "VARIANCEWEIGHTS": (2, 1, LEARNED),
    "FORMANTDEVIATIONS": ("T", "F", "FORMANTS = HZ"),
    "SECONDCHOICES": ("FREQUENT", "RARE", "FORMANTS = HZ"),
    "REDUCENOISE": ("T", "F"),
    "DENOISE": ("T", "F", FRAMING),
    "DENOISERWEIGHTS": (2, 1, f"{FRAMING}\nDENOISE = T"),
    "ROBUSTWEIGHTS": (2, 1, f"{FRAMING}\nTARGETKIND = ROBUST"),
    "SPECTRUMPART": ("FILTER", "SOURCE", "TARGETKIND = LOGSPEC"),
    "QUEFRENCY": (30000, 40000, "TARGETKIND = LOGSPEC\nSPECTRUMPART = FILTER"),
    "LPCORDER": (8, 9, "TARGETKIND = PLP"),
    "COMPRESSFACT": (0.5, 0.6, "TARGETKIND = PLP"),
    "NUMCEPS": (8, 9),
    "CEPLIFTER": (10, 12),
    "CEPSCALE": (2, 3),
    "RAWENERGY": ("F", "T"),
    "ENORMALISE": ("F", "T"),
    "ESCALE": (1, 2),
    "SILFLOOR": (5, 10),
    "DELTAWINDOW": (1, 3),
    "ACCWINDOW": (1, 3),
    "THIRDWINDOW": (1, 3),
    "SIMPLEDIFFS": ("T", "F"),
    "DELTASCALE": (2, 3),
    "ACCSCALE": (2, 3),
    "VARNORM": ("T", "F"),
    "WEIGHMEANS": ("F", "T", "TARGETKIND = USER_Z", "a.npy"),
    "NORMALISEBY": ("SPEAKER", "UTTERANCE"),
    "DROP": ("*1", "*2"),
    "SAVECOMPRESSED": ("T", "F", "", "a.wav", "out.htk"),
    "SAVEWITHCRC": ("F", "T", "", "a.wav", "out.htk"),
    "NATURALWRITEORDER": ("T", "F", "", "a.wav", "out.htk"),
}
RICH = "TARGETKIND = MFCC_E_D_A_T_Z"
USES = [
    (RICH, "a.wav"),
    ("TARGETKIND = MELSPEC", "a.wav"),
    ("TARGETKIND = LPCEPSTRA_D", "a.wav"),
    ("TARGETKIND = SPECTRUM_E\nENORMALISE = F", "a.wav"),
    ("TARGETKIND = USER_D_Z", "a.npy"),
    ("TARGETKIND = MFCC_0_D_A_Z", "static.mfc"),
    ("TARGETKIND = MFCC_0_D_A_Z", "whole.mfc"),
    ("", "archive.h5"),
]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("inputs"), np.random.default_rng(0)
    ramp = np.linspace(1, 30, 2400)[:, None]
    buzz = np.cos(np.outer(np.arange(2400), [0.45, 1.3, 2.1])).sum(axis=1, keepdims=True)
    stereo = (ramp * (rng.normal(9, 30, (2400, 2)) + 100 * buzz)).astype("<i2")
    stereo[:1000] = 0
    pause = rng.normal(0, 5, (24000, 2)).astype("<i2")
    soundfile.write(folder / "a.wav", np.concatenate([stereo, pause]), 8000)
    soundfile.write(folder / "fading.wav", np.concatenate([stereo, pause, stereo // 10]), 8000)
    (folder / "a.raw").write_bytes(stereo.tobytes())
    header = np.array([6, 1, 1, 500, 2400, 0], "<i2").tobytes()
    (folder / "timit.adc").write_bytes(header + stereo[:, 0].tobytes())
    np.save(folder / "a.npy", np.vstack([rng.normal(size=(20, 3)), [0, -9999, 0]]))
    for name, config in ("static.mfc", "mfcc13"), ("whole.mfc", "mfcc39"), ("archive.h5", "mfcc13"):
        hmmkit.hcopy([folder / "a.wav", folder / name], config=config)
    stored = read_htk_features(folder / "static.mfc")
    stored.values[3, 0] = -1e6
    write_htk_features(folder / "static.mfc", stored, Config())
    return folder


@pytest.fixture
def outcome(inputs, tmp_path, caplog):
    """The result, or None if it was refused; and all that was said."""
    caplog.set_level(logging.INFO)

    def outcome_of(lines, name="a.wav", target=None):
        caplog.clear()
        (config := tmp_path / "c.cfg").write_text(lines)
        try:
            if target:
                hmmkit.hcopy([inputs / name, tmp_path / target], config=config, jobs=1)
                return (tmp_path / target).read_bytes(), caplog.messages
            (found,) = hmmkit.Features.read(inputs / name, config).values()
        except hmmkit.HmmkitError as error:
            return None, [str(error)]
        arrays = found.values, found.variances, found.times
        return [array.tobytes() for array in arrays], caplog.messages

    return outcome_of


@pytest.mark.parametrize("key", KEYS)
def test_each_key_has_an_effect_where_it_belongs(outcome, key):
    first, second, lines, *files = CASES[key] if CASES[key][2:] else (*CASES[key], "")
    if lines is not None:
        results = [outcome(f"{RICH}\n{lines}\n{key} = {x}", *files) for x in (first, second)]
        assert results[0][0] != results[1][0]
        assert not any(re.search(f"not used.*: .*{key}[,.]", x) for x in results[0][1])


@pytest.mark.parametrize(("lines", "name"), USES)
def test_no_key_is_ignored_in_silence(outcome, lines, name):
    plain, _ = outcome(lines, name)
    assert plain is not None
    for_later = {"ASTRAINED"} if name.endswith((".npy", ".mfc")) else set()  # a model heeds it
    for key in KEYS.keys() - set(re.findall(r"(\w+) =", lines)) - for_later:
        result, said = outcome(f"{lines}\n{key} = {CASES[key][0]}", name)
        assert result != plain or sum(key in message for message in said) == 1, key


@pytest.mark.parametrize("key", KEYS)
def test_a_key_that_is_set_twice_is_reported(tmp_path, caplog, key):
    first, second, *more = CASES[key]
    (base := tmp_path / "base.cfg").write_text(
        f"{RICH}\nSOURCERATE = 625\n{(more and more[0]) or ''}"
    )
    (twice := tmp_path / "twice.cfg").write_text(f"{key} = {second}\n{key} = {first}\n")
    (last := tmp_path / "last.cfg").write_text(f"{key} = {first}\n{key} = {first}")
    expected = read_config([base, last])
    assert "twice.cfg" not in caplog.text and "last.cfg" not in caplog.text
    assert read_config([base, twice]) == expected
    assert f"twice.cfg:1: {key} = {second} is not used, because {twice}:2" in caplog.text


def test_each_of_htks_other_keys_is_reported_or_refused(outcome):
    plain, _ = outcome(f"{RICH}\nFILLSILENCE = F")
    for key in *config_file.WITHOUT_EFFECT, *config_file.MISSPELT, *config_file.CHANGE_MODELLING:
        result, (said,) = outcome(f"{RICH}\nFILLSILENCE = F\n{key} = 7")
        assert (result, key in said) == (plain, True)
    for key, harmless in config_file.CHANGE_FEATURES.items():
        result, (said,) = outcome(f"{RICH}\n{key} = 7")
        assert (result, "c.cfg:2: " in said, key in said) == (None, True, True)
        assert not harmless or outcome(f"{RICH}\nFILLSILENCE = F\n{key}={harmless}") == (plain, [])


def test_what_would_change_a_search_is_refused_with_a_model(run, inputs, tmp_path):
    (tmp_path / "c.cfg").write_text("FORCELEFTBI = FALSE\nHNET: CFWORDBOUNDARY = F")
    outcome = run("hvite-unc -H digits -C c.cfg", inputs / "a.wav")
    assert (outcome.code, "c.cfg:2: only CFWORDBOUNDARY = T" in outcome.err) == (1, True)
    assert "FORCELEFTBI" not in outcome.err


def checksums_of_htks_keys(programs):
    text = "".join(path.read_text("latin-1") for path in programs.parent.glob("H*/*.c"))
    keys = set(re.findall(r'GetConf[A-Z]\w+ *\([^"\n]*"(\w+)"', text))
    for table in re.findall(r"(?s)(?:ioConfName\[CFGSIZE\]|filtermap\[\]) = \{(.*?)\}", text):
        keys |= set(re.findall(r'"(\w+)"', table))
    print({key: crc32(key.encode()) for key in sorted(keys)})  # shown if the test fails
    return sorted(crc32(key.encode()) for key in keys)


def test_every_key_in_htks_source_is_known(htk):
    keys = set(htk.fact(checksums_of_htks_keys))
    known = {
        *KEYS,
        *config_file.WITHOUT_EFFECT,
        *config_file.CHANGE_FEATURES,
        *config_file.CHANGE_MODELLING,
    }
    assert len(keys) > 300
    assert not keys - {crc32(key.encode()) for key in known}


@pytest.mark.parametrize("key", ["NUMCHAN", "TARGETKIN", "ENORMALIS", "HPARM: ADDITHER"])
def test_a_misspelling_is_refused(outcome, key):
    result, (said,) = outcome(f"{RICH}\n{key} = 1")
    assert (result, "Did you mean" in said) == (None, True)


def test_a_notice_is_given_once_for_many_inputs(run, inputs, tmp_path):
    (tmp_path / "c.cfg").write_text("TARGETKIND = FBANK\nNUMCEPS = 9\nESCALE = 1")
    names = [f"u{number}={inputs}/a.wav" for number in range(6)]
    said = run("hcopy -C c.cfg --jobs 3 --out a.h5", *names).err
    assert said.count("c.cfg: not used for FBANK from audio: NUMCEPS, ESCALE.") == 1
    assert (said.count("digital silence"), said.count("\n")) == (1, 3)


def layered(path):
    """A recipe's config, after those that the recipe puts before it."""
    if on_top := re.match(r"# On top of (\w+)", path.read_text()):
        return [on_top[1], path]
    below = {"connected-digits": ["wilpon38"], "formant-digits": ["mfcc39"], "phones": ["formants"]}
    below["english-model"] = ["mfcc39"] * (path.stem == "teacher")
    return [*below.get(path.parent.parent.name, []), path]


@pytest.mark.parametrize(
    "names",
    [
        *(["mfcc13", name] if name == "reduce-noise" else [name] for name in built_in_configs()),
        *map(layered, sorted(ROOT.glob("recipes/**/conf/*"))),
    ],
    ids=lambda names: Path(names[-1]).stem,
)
def test_our_own_configs_are_quiet(run, names):
    soundfile.write("a.wav", np.random.default_rng(0).normal(0, 0.1, 3000), 16000)
    options = [word for name in names for word in ("-C", name)]
    options += ["-k", "%"] * read_config(names).by_speaker
    assert run("hcopy --out a.h5 a.wav", *options).err == "1 done, 0 skipped\n"
