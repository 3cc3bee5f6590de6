"""Makes one file's features: analyses a recording, or imports what a user computed."""

import logging
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from hmmkit.arrays import Doubles
from hmmkit.audio.recording import read_recording
from hmmkit.audio.source import AUDIO_SUFFIXES, HEADERLESS_SUFFIXES
from hmmkit.errors import HmmkitError, UtteranceError
from hmmkit.features.features import Features
from hmmkit.features.from_audio import static_features
from hmmkit.features.front_end import FrontEnd, Origin
from hmmkit.features.statics import Statics, dropped
from hmmkit.formats import table_features
from hmmkit.formats.htk_features import is_htk_features, read_htk_features
from hmmkit.formats.numpy_features import read_numpy_features
from hmmkit.formats.script import NamedPath, Span
from hmmkit.formats.text import unreadable
from hmmkit.frontend.config import TICKS_PER_SECOND, Config, Formants
from hmmkit.frontend.kind import Kind

log = logging.getLogger(__name__)

OWN_SUFFIXES = (".npy", ".npz", *table_features.SUFFIXES)


@lru_cache(maxsize=8)
def _at_rate(config: Config, sample_rate: int) -> Config:
    return replace(config, samplerate=sample_rate)


def is_audio(path: Path) -> bool:
    """Whether a file that is no archive will be read as a recording."""
    suffix = path.suffix.lower()
    if suffix in (*AUDIO_SUFFIXES, *HEADERLESS_SUFFIXES) or not path.is_file():
        return suffix not in OWN_SUFFIXES
    return suffix not in OWN_SUFFIXES and not is_htk_features(path)


class Extractor:
    """Applies a config, which is the user's, or the one that a model remembers, or none."""

    def __init__(self, config: Config | None, remembered: FrontEnd | None = None) -> None:
        self.config = config
        if remembered is not None:
            self.config = remembered.config if config is None else config.over(remembered.config)
        remembers_audio = remembered is not None and remembered.origin is Origin.AUDIO
        is_users = config is not None and self.config is config
        self.audio_config = self.config if is_users or remembers_audio else None
        self.is_remembered = remembered is not None and not is_users
        self.warned_of_upsampling = False

    def extract(
        self, named: NamedPath, moments: Doubles | None = None
    ) -> tuple[Features, FrontEnd]:
        """`moments` are the speaker's, where the config normalises by speaker."""
        found = self.read(named)
        features, front_end = found.completed(moments) if isinstance(found, Statics) else found
        duration = found.duration if isinstance(found, Statics) else 0
        return features.lasting(duration or features.frames * front_end.frame_period), front_end

    def read(self, named: NamedPath) -> Statics | tuple[Features, FrontEnd]:
        """Statics, unless the file holds the finished features."""
        path = named.path
        try:
            if is_audio(path):
                return self._from_audio(path, named.span)
            is_own = path.suffix.lower() in OWN_SUFFIXES
            return self._from_own(path) if is_own else self._from_htk(path)
        except OSError as error:
            raise UtteranceError(unreadable(path, error)) from None

    def _from_audio(self, path: Path, span: Span | None) -> Statics:
        recording = read_recording(path, (self.config or Config()).source, span)
        config = self.audio_config
        if config is None or not (config.samplerate or "TARGETKIND" in config.stated):
            raise HmmkitError(
                f"{path}: is audio, and no front end is known for it. "
                "Give -C with a built-in name such as mfcc39, or a file that sets TARGETKIND."
            )
        rate = recording.sample_rate
        if config.sourcerate and abs(config.sourcerate - TICKS_PER_SECOND / rate) >= 1:
            raise UtteranceError(
                f"{path} has {rate} samples a second, which is not what SOURCERATE says. "
                "Remove SOURCERATE; to resample, set SAMPLERATE in Hz."
            )
        if rate < config.samplerate and not self.warned_of_upsampling:
            self.warned_of_upsampling = True
            log.warning(
                "%s: raised from %d to %d Hz, so its top band is empty.",
                path,
                rate,
                config.samplerate,
            )
        config = _at_rate(config, config.samplerate or rate)
        samples = recording.resampled(config.samplerate).samples
        return replace(static_features(samples, config), duration=recording.seconds)

    def _from_own(self, path: Path) -> Statics:
        config = self.config or Config()
        if config.targetkind.static != Config().targetkind or config.formants is not Formants.NONE:
            raise UtteranceError(
                f"{path} holds features of your own, but the front end needs audio. "
                "Use TARGETKIND = USER, with _D, _A or _Z if you want them, and no FORMANTS."
            )
        tabular = path.suffix.lower() in table_features.SUFFIXES
        statics, names = (table_features.read_table_features if tabular else read_numpy_features)(
            path
        )
        names = names or config.targetkind.static_names(statics.values.shape[2])
        return Statics(statics.checked(), names, config, Origin.IMPORTED)

    def _from_htk(self, path: Path) -> Statics | tuple[Features, FrontEnd]:
        stored = read_htk_features(path)
        if not len(stored.values):
            raise UtteranceError(f"{path} holds no frames. Check its recording.")
        config = replace(self.config or Config(), targetrate=stored.period)
        if not (self.is_remembered or "TARGETKIND" in config.stated):
            config = replace(config, targetkind=stored.kind)
        if not 1000 <= stored.period <= TICKS_PER_SECOND:
            raise UtteranceError(
                f"{path} has a frame period of {stored.period} in 100 ns. Check it."
            )
        kind, features = config.targetkind, Features(stored.values[None])
        names = stored.kind.names(stored.values.shape[1])
        if config.formants is not Formants.NONE:
            raise UtteranceError(f"{path} holds features, and formants need the audio. Give that.")
        if stored.kind.code == kind.code:
            return dropped(features.checked(), FrontEnd(config, names, Origin.IMPORTED))
        # As in HCopy, differences are made anew, and c0 and energy can be left out.
        statics = stored.kind.static_names(len(names) // (stored.kind.orders + 1))
        wanted = kind.static_names(
            len(statics) - len(stored.kind.static.qualifiers) + len(kind.static.qualifiers)
        )
        if (
            Kind(stored.kind.base).code != Kind(kind.base).code
            or not set(wanted) <= set(names)
            or stored.kind.has("N")
            or stored.kind.has("Z") > kind.has("Z")
        ):
            raise UtteranceError(
                f"{path} holds {stored.kind}, which cannot become {kind}. Start from the audio."
            )
        columns = features.values[:, :, [names.index(name) for name in wanted]]
        return Statics(Features(columns).checked(), wanted, config, Origin.IMPORTED)
