"""A front end as a config for HCopy, where that can compute it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.sound.config import Config
from hmmkit.sound.kind import CEPSTRAL, FILTERED, PREDICTIVE, Kind

_CUT_OFFS = ("WARPLCUTOFF", "WARPUCUTOFF")
_HTK_KEYS = (
    *("TARGETKIND", "TARGETRATE", "WINDOWSIZE", "ZMEANSOURCE", "PREEMCOEF", "USEHAMMING"),
    *("DOUBLEFFT", "USEPOWER", "NUMCHANS", "LOFREQ", "HIFREQ", "WARPFREQ", *_CUT_OFFS),
    *("LPCORDER", "COMPRESSFACT", "NUMCEPS", "CEPLIFTER", "CEPSCALE", "RAWENERGY", "ENORMALISE"),
    *("ESCALE", "SILFLOOR", "DELTAWINDOW", "ACCWINDOW", "THIRDWINDOW", "SIMPLEDIFFS", "ADDDITHER"),
)
_OF_THE_RECORDING = ("SAMPLERATE", "FILLSILENCE", "SKIPPAUSES", "FOLLOWLEVEL")


def beyond_htk(config: Config) -> list[str]:
    """The settings that HCopy cannot follow."""
    usual = Config(targetkind=config.targetkind).settings(from_audio=True)
    settings, refused = config.settings(from_audio=True), dict(_limits(config))
    return [
        f"{key} = {value}"
        for key, value in settings.items()
        if refused.get(key)
        or (key not in (*_HTK_KEYS, *_OF_THE_RECORDING) and value != usual.get(key))
    ]


def _limits(config: Config) -> Iterator[tuple[str, bool]]:
    """Whether HCopy would stop at the value of each key."""
    kind, base = config.targetkind, config.targetkind.base
    is_ours = Kind(base).code == Kind("USER").code
    lacks_c0 = kind.has("0") and (base not in FILTERED or (kind.has("E") and kind.has("D")))
    yield "TARGETKIND", is_ours or lacks_c0
    yield "TARGETRATE", config.targetrate <= TICKS_PER_SECOND / config.samplerate
    yield "WINDOWSIZE", not config.targetrate <= config.windowsize <= 100 * config.targetrate
    yield "LPCORDER", config.lpcorder < 2
    yield "COMPRESSFACT", config.compressfact >= 1
    order = config.lpcorder if base in PREDICTIVE else config.numchans
    yield "NUMCEPS", base in CEPSTRAL and not 2 <= config.numceps <= order
    # HCopy needs the top where it has a bottom, and ours is above its limit at some rates.
    yield "LOFREQ", config.lofreq > 0 > config.hifreq and TICKS_PER_SECOND % config.samplerate > 0
    yield "WARPLCUTOFF", not config.warplcutoff  # HTK has no defaults for them
    yield "WARPUCUTOFF", not config.warpucutoff


def hcopy_lines(config: Config) -> Iterator[str]:
    """HCopy cannot store _N, so HVite is to apply that."""
    yield f"# For recordings of {config.samplerate} Hz: HCopy does not resample.\n"
    yield "SOURCEFORMAT = WAV\n"
    kind = config.targetkind
    config = replace(config, targetkind=Kind(kind.base, kind.qualifiers - {"N"}))
    if config.lofreq > 0 > config.hifreq or config.hifreq == config.samplerate / 2:
        config = replace(config, hifreq=config.samplerate / 2 - 0.001)  # lest it be rounded up
    elif config.hifreq < 0:
        config = replace(config, lofreq=-1, hifreq=-1)
    for key, value in config.settings(from_audio=True).items():
        if key in _HTK_KEYS:
            # HTK takes 1e-05 for the integer 1.
            spelt = np.format_float_positional(float(value)) if "e-" in value else value
            yield f"{key} = {spelt}\n"
