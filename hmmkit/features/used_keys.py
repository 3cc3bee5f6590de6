"""Which keys of a config bear on each kind of input."""

from hmmkit.features.htk_features import HtkFeatures
from hmmkit.sound.config import HEADERLESS_FORMATS, Config
from hmmkit.sound.kind import Kind

DIFFERENCE_KEYS = {"DELTAWINDOW", "ACCWINDOW", "THIRDWINDOW", "SIMPLEDIFFS"}
DIFFERENCE_KEYS |= {"DELTASCALE", "ACCSCALE"}
_LAYOUT_KEYS = {"SOURCEENCODING", "SOURCECHANNELS", "BYTEORDER", "HEADERSIZE"}
_FORMATS = ("HTK", "WAV", "WAVE", "NIST", "TIMIT", "AIFF", "SUNAU8", "FLAC", "OGG", "MP3")


def used_for_audio(config: Config) -> set[str]:
    used = {*config.settings(from_audio=True), "ADDDITHER", "REDUCENOISE"}
    used |= {"SOURCERATE", "STEREOMODE"}
    if config.targetkind.base == "USER" and config.rawenergy:  # which is taken before these
        used -= {"PREEMCOEF", "USEHAMMING", "WINDOWTYPE", "WINDOWALPHA", "WINDOWBETA"}
    if config.sourceformat in HEADERLESS_FORMATS:
        used |= _LAYOUT_KEYS
    if config.sourceformat in (*_FORMATS, *HEADERLESS_FORMATS):
        used.add("SOURCEFORMAT")
    return used | ({"SOURCEKIND"} if config.sourcekind in ("WAVEFORM", "ANON") else set())


def used_for_values(config: Config) -> set[str]:
    return set(config.settings(from_audio=False))


def used_for_htk(config: Config, stored: HtkFeatures, is_finished: bool) -> set[str]:
    """What merely agrees with the file counts as used."""
    used = {"TARGETKIND", "DROP"} if is_finished else used_for_values(config) - {"TARGETRATE"}
    agrees = {
        "TARGETRATE": config.targetrate == stored.period,
        "SOURCEFORMAT": config.sourceformat == "HTK",
        "SOURCEKIND": config.sourcekind == "ANON" or Kind.parse(config.sourcekind) == stored.kind,
    }
    return used | {key for key, holds in agrees.items() if holds}
