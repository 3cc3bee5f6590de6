"""Analyses a recording with what cures its digital silence, or says that it needs a cure."""

from dataclasses import replace

from hmmkit.audio.recording import Recording
from hmmkit.errors import HmmkitError
from hmmkit.features.front_end import FrontEnd, Origin
from hmmkit.features.statics import Statics
from hmmkit.notices import Notices
from hmmkit.spectral import silence
from hmmkit.spectral.config import Config
from hmmkit.spectral.kind import Kind

_FOUND = "%s, and perhaps other inputs: %.2f s is digital silence (runs of zeros). "
_FILLED = "It is filled with noise, unless a config sets FILLSILENCE = F or ADDDITHER."
_LEFT = "That misleads models. Put FILLSILENCE = T or ADDDITHER = 1 in a config."


class Mender:
    """Unasked, it fills silence only for HTK's models: one of ours may have learnt it as it is."""

    def __init__(self, users: Config, is_for_htk: bool, notices: Notices) -> None:
        self._is_decided = "FILLSILENCE" in users.stated
        self._is_for_htk, self._notices = is_for_htk, notices

    def analyse(self, recording: Recording, config: Config, name: object) -> Statics:
        if config.reducenoise:
            _check_reducible(config)
        samples, rate = recording.samples, recording.sample_rate
        has_floor = config.dynamicrange or config.denoise
        is_cured = config.adddither or has_floor or config.targetkind == Kind("USER")
        is_open = not (self._is_decided or config.fillsilence or is_cured)
        if is_open and self._is_for_htk:  # a model that is trained from here on remembers it
            config = replace(config, fillsilence=True)
        silent = silence.digital_silence(samples, rate) if is_open or config.fillsilence else None
        if is_open and silent is not None:
            outcome = _FILLED if config.fillsilence else _LEFT
            self._notices.warn(_FOUND + outcome, name, silent.sum() / rate)
        if silent is None or not config.fillsilence:
            return _dithered_statics(recording, config)
        statics = _dithered_statics(Recording(silence.filled(samples, silent, rate), rate), config)
        centres = FrontEnd(config, (), Origin.AUDIO).frame_centres(statics.features.frames)
        return replace(statics, sounding=~silent.take((centres * rate).astype(int), mode="clip"))


def _check_reducible(config: Config) -> None:
    """Only now is the key together with the front end, which may be a model's."""
    if config.denoise:
        raise HmmkitError("This front end has DENOISE already. Leave out REDUCENOISE.")
    if config.targetkind.base not in ("MFCC", "FBANK") or config.logfirst or config.bandedges:
        raise HmmkitError(
            "REDUCENOISE is for MFCC and FBANK, without LOGFIRST or BANDEDGES, and cannot act on "
            f"this front end of kind {config.targetkind}. Leave it out."
        )


def _dithered_statics(recording: Recording, config: Config) -> Statics:
    from hmmkit.features.from_audio import static_features  # only audio pays for the analysers

    samples = recording.resampled(config.samplerate).samples
    if config.adddither:
        samples = silence.dithered(samples, config.adddither)
    return replace(static_features(samples, config), duration=recording.seconds)
