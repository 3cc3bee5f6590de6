"""Makes one utterance's features: analyses a recording, or imports what a user computed."""

import shlex
import struct
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

from hmmkit.base.arrays import Floats
from hmmkit.base.errors import HmmkitError, UtteranceError, option
from hmmkit.base.file_types import (
    AUDIO_SUFFIXES,
    HEADERLESS_SUFFIXES,
    OWN_SUFFIXES,
    RECORDING_SUFFIXES,
    TABLE_SUFFIXES,
    first_bytes,
    holds_arrays,
)
from hmmkit.base.messages import Notices
from hmmkit.base.paths import NamedPath, suffix_of
from hmmkit.base.text import unreadable
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.features.adoption import DIFFERENCE_KEYS, config_for_own
from hmmkit.features.containers import read_own
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import USUAL_RATE, FrontEnd, Origin
from hmmkit.features.given_variances import Variances, VariancesOf
from hmmkit.features.htk_files import (
    HtkFeatures,
    as_finished,
    converted,
    is_htk_features,
    read_htk_features,
)
from hmmkit.features.moments import Moments
from hmmkit.features.own_arrays import features_of_arrays
from hmmkit.features.statics import Finished, Statics
from hmmkit.features.wild import MOST_NAMED
from hmmkit.sound.config import HEADERLESS_FORMATS, Config
from hmmkit.sound.kind import Kind
from hmmkit.sound.recording import Recording, read_recording
from hmmkit.sound.source import Source, timit_layout

_LAYOUT_KEYS = {"SOURCEENCODING", "SOURCECHANNELS", "BYTEORDER", "HEADERSIZE"}
_FORMATS = ("HTK", "WAV", "WAVE", "NIST", "TIMIT", "AIFF", "SUNAU8", "FLAC", "OGG", "MP3")
_ENOUGH_RECORDINGS, _ENOUGH_SECONDS = 6, 10  # to find an HTK model's sample rate
_OWN, _HTK_FILES = "features of your own", "HTK parameter files"
_TRUST = "If the model was trained on such features, say so with ASTRAINED = T in a config."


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


def used_for_htk(config: Config, period: float, stored: HtkFeatures, is_finished: bool) -> set[str]:
    """What merely agrees with the file counts as used. `period` is the user's TARGETRATE."""
    used = {"TARGETKIND", "DROP"} if is_finished else used_for_values(config) - {"TARGETRATE"}
    agrees = {
        "TARGETRATE": period == stored.period,
        "SOURCEFORMAT": config.sourceformat == "HTK",
        "SOURCEKIND": config.sourcekind == "ANON" or Kind.parse(config.sourcekind) == stored.kind,
    }
    return used | {key for key, holds in agrees.items() if holds}


@lru_cache(maxsize=8)
def _at_rate(config: Config, sample_rate: int) -> Config:
    return replace(config, samplerate=sample_rate)


def is_audio(path: Path) -> bool:
    """Whether a file will be read as a recording."""
    suffix = suffix_of(path)
    if suffix in (*AUDIO_SUFFIXES, *HEADERLESS_SUFFIXES) or not path.is_file():
        return suffix not in OWN_SUFFIXES
    return suffix not in OWN_SUFFIXES and not (is_htk_features(path) or holds_arrays(path))


def _refuse_sphinx(path: Path) -> None:
    """Such a file begins with its count of values, and does not say how many make a frame."""
    if suffix_of(path) in RECORDING_SUFFIXES or not path.is_file():
        return
    count, rest = divmod(path.stat().st_size - 4, 4)
    for order in "<>" if 0 < count < 1 << 31 and not rest else "":
        if first_bytes(path, 4) == struct.pack(f"{order}i", count):
            values = f"np.fromfile(sys.argv[1], '{order}f4')[1:].reshape(-1, 13)"
            raise UtteranceError(
                f"{path} holds Sphinx's cepstra. Give the audio or, with 13 values in a frame, "
                f'convert it: python -c "import sys, numpy as np; np.save(sys.argv[2], {values})" '
                f"{shlex.join([str(path), f'{path.stem}.npy'])}"
            )


def _beginning(recording: Recording) -> Recording:
    samples = recording.samples[: _ENOUGH_SECONDS * recording.sample_rate].copy()
    return Recording(samples, recording.sample_rate)


def _check_rows(path: Path, rows: slice, count: int) -> None:
    if not rows.start < rows.stop <= count:
        raise UtteranceError(
            f"{path} has no [{rows.start},{rows.stop - 1}]. Give a range within [0,{count - 1}]."
        )


class Extractor:
    """Applies a config, which is the user's, or the one that a model remembers, or none."""

    def __init__(
        self,
        config: Config | None,
        remembered: FrontEnd | None = None,
        variances: VariancesOf | None = None,
    ) -> None:
        self.config, self.remembered, self.variances = config, remembered, variances
        if remembered is not None:
            self.config = remembered.config if config is None else config.over(remembered.config)
        remembers_audio = remembered is not None and remembered.origin is Origin.AUDIO
        is_users = config is not None and self.config is config
        self.audio_config = self.config if is_users or remembers_audio else None
        self._uses_remembered = remembered is not None and not is_users
        self._is_for_htk = remembered is not None and remembered.origin is Origin.UNKNOWN
        self._uses_our_model = self._uses_remembered and not self._is_for_htk
        self._users, self._notices = config or Config(), Notices()
        self._in_force = self.config or self._users
        self.source, self.by_speaker = self._in_force.source, self._in_force.by_speaker
        knows_rate = self._users.samplerate or self._users.sourcerate or self._users.astrained
        self._htk_rate = None if remembered is None or knows_rate else remembered.htk_rate
        self._knows_period = "TARGETRATE" in self._users.stated or self._uses_our_model
        self._table_period = 0.0  # until a table has shown it
        self._reported: set[str] = set()
        self._htk_configs: dict[tuple[Kind, float], Config] = {}
        if remembered is not None and (refusals := self._users.remarks.against_models):
            raise HmmkitError("\n".join(refusals))

    @property
    def notices(self) -> Notices:
        return self._notices

    def extract(self, named: NamedPath, moments: Moments | None = None) -> Finished:
        """`moments` are the speaker's, where the config normalises by speaker."""
        found, given = self._read(named)
        features, front_end = found.completed(moments) if isinstance(found, Statics) else found
        return given.onto_finished(features, front_end) if given else features, front_end

    def read(self, named: NamedPath) -> Statics | Finished:
        """Statics, unless the file holds the finished features."""
        return self._read(named)[0]

    def _read(self, named: NamedPath) -> tuple[Statics | Finished, Variances | None]:
        """Also the variances that were given, unless they are already with the statics."""
        path, given = named.path, self.variances(named.id) if self.variances else None
        try:
            if named.member or suffix_of(path) in OWN_SUFFIXES:
                return self._from_own(named, given)
            _refuse_sphinx(path)
            if is_audio(path):
                return self.analyse(self.recording(named), path), given
            found = self._from_htk(path)
        except OSError as error:
            raise UtteranceError(unreadable(path, error)) from None
        if not (given and isinstance(found, Statics)):
            return found, given
        if given.width(found.features.frames) != len(found.names):
            return found, given
        features = given.onto(found.features, found.names).checked()
        return found._replace(features=features, difference_variances=()), None

    def _from_own(
        self, named: NamedPath, given: Variances | None
    ) -> tuple[Statics, Variances | None]:
        path, found = named.path, read_own(named)
        features, names = features_of_arrays(found, path) if isinstance(found, dict) else found[:2]
        if given and not isinstance(found, dict) and found.times:
            given.require_times(found.times.start, found.times.period)
        if given and given.width(features.frames) in (1, features.values.shape[2]):
            features, given = given.onto(features, names), None
        statics = self.adopt(features, names, path)
        if isinstance(found, dict):
            return statics, given
        from hmmkit.features.tables import with_row_times

        table = found.at_period(self._table_period)
        return with_row_times(statics, table, path, self._knows_period, self._notices), given

    def find_table_period(self, files: Sequence[NamedPath]) -> None:
        """The largest table's rounded times tell it best."""
        tables = {x.path: x for x in files if suffix_of(x.path) in TABLE_SUFFIXES}
        if len(tables) > 1 and not self._knows_period:
            with suppress(UtteranceError, OSError):  # the command names it
                largest = max(tables, key=lambda path: path.is_file() and path.stat().st_size)
                if not isinstance(found := read_own(tables[largest]), dict) and found.times:
                    self._table_period = found.times.period

    def read_rows(self, path: Path, rows: slice | None) -> Statics | Finished:
        """As `read`, for some samples of a recording or some frames of an HTK parameter file."""
        named = NamedPath(path.name, path)
        if rows is None:
            return self.read(named)
        if not is_audio(path):
            return self._from_htk(path, rows)
        whole = self.recording(named)
        _check_rows(path, rows, len(whole.samples))
        return self.analyse(Recording(whole.samples[rows], whole.sample_rate), path)

    def recording(self, named: NamedPath) -> Recording:
        source = self.source_of(named.path)
        return read_recording(named.path, source, named.span, named.channel, self._notices)

    def source_of(self, path: Path) -> Source:
        if self._users.sourceformat == "TIMIT":
            return self.source._replace(headerless=timit_layout(path))
        return self.source

    def analyse(self, recording: Recording, name: object) -> Statics:
        # Only here, since a command that reads features needs none of the analysis.
        from hmmkit.features.from_audio import mended_statics
        from hmmkit.sound.analysis import has_empty_c0

        config = self.audio_config
        if config is None or not (config.samplerate or "TARGETKIND" in config.stated):
            raise HmmkitError(
                f"{name}: is audio, and no front end is known for it. "
                f"Give {option('config')} with a built-in name such as mfcc39, or a file that sets "
                "TARGETKIND."
            )
        rate = recording.sample_rate
        if config.sourcerate and abs(config.sourcerate - TICKS_PER_SECOND / rate) >= 1:
            raise UtteranceError(
                f"{name} has {rate} samples a second, which is not what SOURCERATE says. "
                "Remove SOURCERATE; to resample, set SAMPLERATE in Hz."
            )
        self._report_unused(lambda: used_for_audio(config), f"{config.targetkind} from audio")
        if has_empty_c0(config.targetkind):
            message = "%s has no c0, so that column is all 0, as HCopy's is. _E gives the energy."
            self._notices.warn(message, config.targetkind)
        self._check_denoising(config, name)
        wanted_rate = config.samplerate or self._rate_for(recording, name)
        if rate < wanted_rate and not config.is_robust:  # which knows narrow bands
            message = "%s: raised from %d to %d Hz, so its top band is empty."
            self._notices.warn(message, name, rate, wanted_rate)
        notices = None if "FILLSILENCE" in self._users.stated else self._notices
        return mended_statics(recording, _at_rate(config, wanted_rate), name, notices)

    def _rate_for(self, recording: Recording, name: object) -> int:
        """Its own, unless an HTK model was trained at another."""
        if (finder := self._htk_rate) and not finder.rate:
            finder.find([_beginning(recording)], self._trial_values, name)
        return (finder and finder.rate) or recording.sample_rate

    def find_htk_rate(self, files: Sequence[NamedPath]) -> None:
        """Several recordings tell it more surely than the first would."""
        if (finder := self._htk_rate) is None or self.audio_config is None:
            return
        found = {}
        for named in files[:: len(files) // _ENOUGH_RECORDINGS + 1]:
            if named.path.is_file() and is_audio(named.path):
                with suppress(UtteranceError, OSError):  # the command names it
                    found[named.path] = _beginning(self.recording(named))
        if found:
            finder.find(list(found.values()), self._trial_values, next(iter(found)))

    def _trial_values(self, recording: Recording, rate: int) -> Floats:
        from hmmkit.features.from_audio import mended_statics

        config = replace(self._users, samplerate=rate, fillsilence=True, skippauses=True)
        return mended_statics(recording, config, "", None).completed()[0].choice(0)[0]

    def adopt(self, statics: FeatureArrays, columns: tuple[str, ...], name: object) -> Statics:
        """Takes a user's own values as static features."""
        self._refuse_reduction(name)
        config = config_for_own(self._in_force, self.remembered, statics.values.shape[2], name)
        self._report_unused(lambda: used_for_values(config), _OWN)
        columns = columns or config.targetkind.static_names(statics.values.shape[2])
        report = partial(self._report_wild, name)
        return Statics(statics.checked(), columns, config, Origin.IMPORTED, report=report)

    def _report_wild(self, name: object, found: str) -> None:
        message = "%s: %s. Such values do not count in the mean, unless WEIGHMEANS = F."
        self._notices.warn(message, name, found, most=MOST_NAMED)

    def notice_archive(self, front_end: FrontEnd, name: object, alone: bool) -> FrontEnd:
        """Its front end, with the user's ASTRAINED. `alone` says that all inputs are archives."""
        if not front_end.config.reducenoise:
            self._refuse_reduction(name)
        if alone:
            is_own = front_end.origin is Origin.IMPORTED
            self._report_unused(lambda: {"ASTRAINED"} if is_own else set(), "archives")
        self._check_denoising(front_end.config, name)
        rate = front_end.config.samplerate if front_end.origin is Origin.AUDIO else USUAL_RATE
        if self._is_for_htk and rate != USUAL_RATE and not self._users.astrained:
            doubt = f"was analysed at {rate} Hz, and an HTK model does not record its sample rate."
            if rate > USUAL_RATE:  # hardly any is trained so
                raise HmmkitError(f"{name}: {doubt} Give the audio itself. {_TRUST}")
            self._notices.warn("%s: %s Given the audio itself, hmmkit checks it.", name, doubt)
        if self._users.astrained:
            return replace(front_end, config=replace(front_end.config, astrained=True))
        return front_end

    def _refuse_reduction(self, name: object) -> None:
        if self._users.reducenoise:
            raise HmmkitError(f"{name}: holds features, and REDUCENOISE needs audio. Give that.")

    def _report_unused(self, used: Callable[[], set[str]], inputs: str) -> None:
        if self._users.remarks.unreported and inputs not in self._reported:
            self._reported.add(inputs)
            may_be_unnamed = inputs in (_OWN, _HTK_FILES)
            trusted = {"ASTRAINED"} if self._is_for_htk or may_be_unnamed else set()
            self._users.remarks.report_unused(used() | trusted, inputs)

    def _check_denoising(self, config: Config, name: object) -> None:
        if config.denoise and self._is_for_htk and not self._users.astrained:
            raise HmmkitError(
                f"{name}: DENOISE suits only a model that was trained with it. For any other, give "
                f"the config that it was trained with, and then "
                f"{option('config', 'reduce-noise')}. {_TRUST}"
            )

    def _from_htk(self, path: Path, rows: slice | None = None) -> Statics | Finished:
        self._refuse_reduction(path)
        stored = read_htk_features(path)
        if rows is not None:
            _check_rows(path, rows, len(stored.values))
            stored = stored.part(rows)
        if not len(stored.values):
            raise UtteranceError(f"{path} holds no frames. Check its recording.")
        if stored.kind.base != "USER" and not 1000 <= stored.period <= TICKS_PER_SECOND:
            raise UtteranceError(
                f"{path} has a frame period of {stored.period} in 100 ns. Check it."
            )
        if (config := self._htk_configs.get(key := (stored.kind, stored.period))) is None:
            is_set = self._uses_remembered or "TARGETKIND" in self._in_force.stated
            kind = self._in_force.targetkind if is_set else stored.kind
            config = replace(self._in_force, targetkind=kind, targetrate=stored.period)
            self._htk_configs[key] = config  # making one takes a fifth of a short file's time
        wanted = self.remembered
        if wanted and stored.kind == Kind("USER") and wanted.kind.base != "USER":
            own = self.adopt(stored.arrays, (), path)  # that kind says no more than an array does
            return own._replace(config=replace(own.config, targetrate=stored.period))
        keep = not (self._uses_our_model or self._users.stated & DIFFERENCE_KEYS)
        finished = as_finished(stored, wanted) if wanted and self._uses_remembered else None
        found = finished or converted(stored, config, path, keep)
        self._report_unused(
            lambda: used_for_htk(
                config, self._in_force.targetrate, stored, not isinstance(found, Statics)
            ),
            _HTK_FILES,
        )
        if isinstance(found, Statics):
            return found._replace(report=partial(self._report_wild, path))
        return found
