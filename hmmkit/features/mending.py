"""Analyses a recording so that neither digital silence nor long pauses mislead a model."""

from hmmkit.base.errors import HmmkitError
from hmmkit.base.notices import Notices
from hmmkit.features.from_audio import static_features
from hmmkit.features.front_end import FrontEnd, Origin
from hmmkit.features.statics import Statics
from hmmkit.sound import silence
from hmmkit.sound.config import Config
from hmmkit.sound.recording import Recording

_FILLED = (
    "%s, and perhaps other inputs: %.2f s is digital silence (zeros or dither). "
    "It is filled with noise, unless a config sets FILLSILENCE = F or ADDDITHER."
)


def mended_statics(
    recording: Recording, config: Config, name: object, notices: Notices | None
) -> Statics:
    """`notices` hear of silence that is filled."""
    # Only now is this key together with the front end, which may be a model's.
    is_reducible = config.targetkind.base in ("MFCC", "FBANK") and not config.logfirst
    if config.reducenoise and config.denoise:
        raise HmmkitError("This front end has DENOISE already. Leave out REDUCENOISE.")
    if config.reducenoise and (config.bandedges or not is_reducible):
        raise HmmkitError(
            "REDUCENOISE is for MFCC and FBANK, without LOGFIRST or BANDEDGES, and cannot act on "
            f"this front end of kind {config.targetkind}. Leave it out."
        )
    samples, rate = recording.samples, recording.sample_rate
    uncounted = silence.digital_silence(samples, rate) if config.fillsilence else None
    if uncounted is not None:
        samples = silence.filled(samples, uncounted, rate)
        if notices is not None:
            notices.warn(_FILLED, name, uncounted.sum() / rate)
    heard = Recording(samples, rate).resampled(config.samplerate).samples
    if config.adddither:
        heard = silence.dithered(heard, config.adddither)
    statics = static_features(heard, config)._replace(duration=recording.seconds)
    has_mean = config.skippauses and config.targetkind.has("Z")
    if has_mean and (pauses := silence.long_pauses(samples, rate)) is not None:
        uncounted = pauses if uncounted is None else uncounted | pauses
    if uncounted is None:
        return statics
    centres = FrontEnd(config, (), Origin.AUDIO).frame_centres(statics.features.frames)
    return statics._replace(sounding=~uncounted.take((centres * rate).astype(int), mode="clip"))
