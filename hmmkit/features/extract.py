"""Makes one utterance's features: analyses a recording, or imports what a user computed."""

import logging
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from hmmkit.arrays import Doubles
from hmmkit.audio.checks import Warnings
from hmmkit.audio.recording import Recording, read_recording
from hmmkit.audio.source import Source
from hmmkit.errors import HmmkitError, UtteranceError
from hmmkit.features import table_features
from hmmkit.features.features import FeatureArrays
from hmmkit.features.from_audio import static_features
from hmmkit.features.front_end import FrontEnd, Origin
from hmmkit.features.htk_features import is_htk_features, read_htk_features
from hmmkit.features.numpy_features import read_numpy_features
from hmmkit.features.statics import Statics, finished
from hmmkit.files.folders import suffix_of
from hmmkit.files.paths import NamedPath
from hmmkit.files.signatures import AUDIO_SUFFIXES, HEADERLESS_SUFFIXES
from hmmkit.files.text import unreadable
from hmmkit.spectral.config import Config, Formants
from hmmkit.spectral.kind import Kind
from hmmkit.units import TICKS_PER_SECOND

log = logging.getLogger(__name__)

OWN_SUFFIXES = (".npy", ".npz", *table_features.SUFFIXES)


@lru_cache(maxsize=8)
def _at_rate(config: Config, sample_rate: int) -> Config:
    return replace(config, samplerate=sample_rate)


def is_audio(path: Path) -> bool:
    """Whether a file that is no archive will be read as a recording."""
    suffix = suffix_of(path)
    if suffix in (*AUDIO_SUFFIXES, *HEADERLESS_SUFFIXES) or not path.is_file():
        return suffix not in OWN_SUFFIXES
    return suffix not in OWN_SUFFIXES and not is_htk_features(path)


class Extractor:
    """Applies a config, which is the user's, or the one that a model remembers, or none."""

    def __init__(self, config: Config | None, remembered: FrontEnd | None = None) -> None:
        self.config, self.remembered = config, remembered
        if remembered is not None:
            self.config = remembered.config if config is None else config.over(remembered.config)
        remembers_audio = remembered is not None and remembered.origin is Origin.AUDIO
        is_users = config is not None and self.config is config
        self.audio_config = self.config if is_users or remembers_audio else None
        self._uses_remembered = remembered is not None and not is_users
        self.warned_of_upsampling = False
        self._warnings = Warnings()

    @property
    def source(self) -> Source:
        return (self.config or Config()).source

    @property
    def by_speaker(self) -> bool:
        return self.config is not None and self.config.by_speaker

    def extract(
        self, named: NamedPath, moments: Doubles | None = None
    ) -> tuple[FeatureArrays, FrontEnd]:
        """`moments` are the speaker's, where the config normalises by speaker."""
        found = self.read(named)
        return found.completed(moments) if isinstance(found, Statics) else found

    def read(self, named: NamedPath) -> Statics | tuple[FeatureArrays, FrontEnd]:
        """Statics, unless the file holds the finished features."""
        path = named.path
        try:
            if is_audio(path):
                return self.analyse(self.recording(named), path)
            if suffix_of(path) in table_features.SUFFIXES:
                return self.adopt(*table_features.read_table_features(path), path)
            if path.suffix.lower() in OWN_SUFFIXES:
                return self.adopt(*read_numpy_features(path), path)
            return self._from_htk(path)
        except OSError as error:
            raise UtteranceError(unreadable(path, error)) from None

    def recording(self, named: NamedPath) -> Recording:
        return read_recording(named.path, self.source, named.span, named.channel, self._warnings)

    def analyse(self, recording: Recording, name: object) -> Statics:
        config = self.audio_config
        if config is None or not (config.samplerate or "TARGETKIND" in config.stated):
            raise HmmkitError(
                f"{name}: is audio, and no front end is known for it. "
                "Give -C with a built-in name such as mfcc39, or a file that sets TARGETKIND."
            )
        rate = recording.sample_rate
        if config.sourcerate and abs(config.sourcerate - TICKS_PER_SECOND / rate) >= 1:
            raise UtteranceError(
                f"{name} has {rate} samples a second, which is not what SOURCERATE says. "
                "Remove SOURCERATE; to resample, set SAMPLERATE in Hz."
            )
        if rate < config.samplerate and not self.warned_of_upsampling:
            self.warned_of_upsampling = True
            log.warning(
                "%s: raised from %d to %d Hz, so its top band is empty.",
                name,
                rate,
                config.samplerate,
            )
        config = _at_rate(config, config.samplerate or rate)
        samples = recording.resampled(config.samplerate).samples
        return replace(static_features(samples, config), duration=recording.seconds)

    def adopt(self, statics: FeatureArrays, columns: tuple[str, ...], name: object) -> Statics:
        """Takes a user's own values as static features."""
        config = self.config or Config()
        if config.targetkind.static != Config().targetkind or config.formants is not Formants.NONE:
            raise UtteranceError(
                f"{name} holds features of your own, but the front end needs audio. "
                "Use TARGETKIND = USER, with _D, _A or _Z if you want them, and no FORMANTS."
            )
        columns = columns or config.targetkind.static_names(statics.values.shape[2])
        return Statics(statics.checked(), columns, config, Origin.IMPORTED)

    def _from_htk(self, path: Path) -> Statics | tuple[FeatureArrays, FrontEnd]:
        stored = read_htk_features(path)
        if not len(stored.values):
            raise UtteranceError(f"{path} holds no frames. Check its recording.")
        config = replace(self.config or Config(), targetrate=stored.period)
        if not (self._uses_remembered or "TARGETKIND" in config.stated):
            config = replace(config, targetkind=stored.kind)
        if not 1000 <= stored.period <= TICKS_PER_SECOND:
            raise UtteranceError(
                f"{path} has a frame period of {stored.period} in 100 ns. Check it."
            )
        kind, features = config.targetkind, FeatureArrays(stored.values[None])
        names = stored.kind.names(stored.values.shape[1])
        if config.formants is not Formants.NONE:
            raise UtteranceError(f"{path} holds features, and formants need the audio. Give that.")
        if stored.kind.code == kind.code:
            return finished(features.checked(), FrontEnd(config, names, Origin.IMPORTED))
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
        return Statics(FeatureArrays(columns).checked(), wanted, config, Origin.IMPORTED)
