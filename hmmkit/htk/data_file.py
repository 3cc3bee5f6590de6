"""Reads one data file as the configuration of a call asks for it."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from hmmkit.base.file_types import MARKS, first_bytes
from hmmkit.base.messages import Notices
from hmmkit.base.paths import NamedPath, exists
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.features.extract import Extractor, is_audio
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd, Origin, conformed
from hmmkit.features.statics import Statics
from hmmkit.htk.arguments import NumberedError, numbered
from hmmkit.htk.call import Call
from hmmkit.htk.names import DataName
from hmmkit.sound.config import Config, Formants
from hmmkit.sound.kind import Kind
from hmmkit.sound.recording import Recording
from hmmkit.sound.source import MEAN, Source, rate_of_period

_NO_WAVEFORM, _UNREADABLE, _WRONG_KIND = 6210, 6310, 6370


class Contents(NamedTuple):
    """A waveform has no kind, and its samples are frames with one dimension."""

    arrays: FeatureArrays
    kind: Kind | None
    period: float  # in 100 ns


class _Extractor(Extractor):
    """As in HTK, SOURCERATE and a format without a header overrule a recording's header."""

    def __init__(self, config: Config, remembered: FrontEnd | None) -> None:
        super().__init__(config, remembered)
        self._period, self._overruled = config.sourcerate, Notices()
        self._takes_mean = "STEREOMODE" not in config.stated  # as HTK does

    def source_of(self, path: Path) -> Source:
        source = super().source_of(path)
        source = source._replace(channel=MEAN) if self._takes_mean else source
        if source.headerless is None or not path.is_file():
            return source
        if not source.headerless.skipped_bytes and first_bytes(path, 4).startswith(MARKS):
            message = "%s: has a header, but is read as bare samples, as SOURCEFORMAT says."
            self._overruled.warn(message, path)
        return source._replace(headerless=source.headerless._replace(overrules_header=True))

    def recording(self, named: NamedPath) -> Recording:
        recording = super().recording(named)
        if not self._period or abs(self._period - TICKS_PER_SECOND / recording.sample_rate) < 1:
            return recording
        rate = rate_of_period(self._period)
        message = "%s: has %d samples a second, but is taken to have %d, as SOURCERATE says."
        self._overruled.warn(message, named.path, recording.sample_rate, rate)
        return Recording(recording.samples, rate)


class DataReader:
    def __init__(self, call: Call, wanted: FrontEnd | None = None) -> None:
        """`wanted` is the front end of the models, if there are any."""
        self.config = config = call.config.front_end(call.get("F"))
        advice = (
            "Make an archive with hmmkit hcopy --speakers, and list that in place of the files."
        )
        call.config.refuse("NORMALISEBY", "HPARM", unless="UTTERANCE", advice=advice)
        self.converts, self._wanted = "TARGETKIND" in config.stated, wanted
        remembered = wanted if wanted and wanted.origin is not Origin.UNKNOWN else None
        self._of_audio = self._of_features = _Extractor(config, remembered)
        if config.formants is not Formants.NONE:  # files that this config made are finished
            self._of_features = _Extractor(Config(), remembered)

    def read(self, name: DataName) -> tuple[FeatureArrays, FrontEnd]:
        path = Path(name.physical)
        extractor = self._of_features
        if extractor is not self._of_audio and is_audio(path):
            extractor = self._of_audio
        with numbered(_UNREADABLE):
            found = extractor.read_rows(path, name.rows)
            features, described = found.completed() if isinstance(found, Statics) else found
        with numbered(_WRONG_KIND):
            features, described = conformed(
                features, described, self._wanted, name.physical, "the models"
            )
        # HTK counts time in TARGETRATE, even where the shift in whole samples falls short of it.
        return features, replace(described, origin=Origin.IMPORTED)

    def waveform(self, name: DataName) -> Contents:
        with numbered(_NO_WAVEFORM):
            recording = self._of_audio.recording(NamedPath(name.logical, Path(name.physical)))
        recording = recording.resampled(self.config.samplerate or recording.sample_rate)
        samples = recording.samples[None, name.rows or slice(None), None]
        return Contents(FeatureArrays(samples), None, TICKS_PER_SECOND / recording.sample_rate)

    def contents(self, name: DataName) -> Contents:
        """Without TARGETKIND, a recording stays a waveform."""
        if not exists(name.physical):
            number = _NO_WAVEFORM if self.config.sourceformat not in ("", "HTK") else _UNREADABLE
            raise NumberedError(number, f"{name.physical}: does not exist. Check the path.")
        if not self.converts and is_audio(Path(name.physical)):
            return self.waveform(name)
        features, front_end = self.read(name)
        kind = Kind.from_code(front_end.kind.code)
        return Contents(features, kind, front_end.config.targetrate)
