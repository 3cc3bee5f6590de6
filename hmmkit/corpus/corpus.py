"""The utterances of a command's inputs, whether archives, recordings or feature files."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile
from pathlib import Path
from stat import S_ISREG
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from hmmkit.base.batch import Batch
from hmmkit.base.checksums import note_corpus
from hmmkit.base.errors import HmmkitError, UtteranceError, listing, option
from hmmkit.base.paths import ID_ADVICE, NamedPath, check_ids
from hmmkit.base.workers import Workers
from hmmkit.features.adoption import Adoption, adoption
from hmmkit.features.containers import is_archive as is_archive
from hmmkit.features.extract import Extractor
from hmmkit.features.features import FeatureArrays, Uncertainty
from hmmkit.features.front_end import FrontEnd
from hmmkit.features.given_variances import VariancesOf
from hmmkit.features.moments import Moments
from hmmkit.features.statics import Finished
from hmmkit.features.transform import transformed
from hmmkit.sound.config import Config

if TYPE_CHECKING:
    from hmmkit.features.archive import Archive

Item = TypeVar("Item")
_Loader = Callable[[], FeatureArrays]
_ENOUGH_UTTERANCES = 4  # to tell what unnamed features are
_REMEMBERED_BYTES = 60_000_000  # an hour of usual features
_ALL_UNCERTAINTY = Uncertainty()


class SourceFile(NamedTuple):
    """An utterance's own file, of which `load` can also give a stretch or a channel."""

    named: NamedPath
    extractor: Extractor
    load: Callable[[NamedPath], FeatureArrays]


@dataclass(frozen=True, slots=True)
class Utterance:
    id: str
    path: Path
    load: Callable[[], FeatureArrays]
    file: SourceFile | None = None


@dataclass(frozen=True)
class Corpus:
    front_end: FrontEnd
    utterances: list[Utterance]
    archive_digests: dict[Path, str]
    uncertainty: Uncertainty

    def batch(self, workers: Workers) -> Batch:
        own = workers.share(self.utterances)
        earlier = takewhile(lambda each: each is not own[0], self.utterances)
        note_corpus((each.path for each in own), (each.path for each in earlier))
        return Batch(len(own), workers)

    def loaded_by(self, load: Callable[[Utterance], FeatureArrays]) -> "Corpus":
        """`load` is given each utterance as it is now, and so can change what that loads."""
        changed = [replace(each, load=partial(load, each)) for each in self.utterances]
        return replace(self, utterances=changed)

    def remembering(self) -> "Corpus":
        """For several passes on one machine: as many as fit are loaded only once."""
        kept, room = dict[str, FeatureArrays](), _REMEMBERED_BYTES

        def load(utterance: Utterance) -> FeatureArrays:
            nonlocal room
            if (features := kept.get(utterance.id)) is None:
                features = utterance.load()
                if (size := sum(x.nbytes for x in features.arrays().values())) <= room:
                    kept[utterance.id], room = features, room - size
            return features

        return self.loaded_by(load)


def gather_corpus(
    paths: Sequence[NamedPath],
    config: Config | None = None,
    wanted: FrontEnd | None = None,
    uncertainty: Uncertainty = _ALL_UNCERTAINTY,
    *,
    owner: object = "the model",
    moments: Mapping[str, Moments] | None = None,
    variances: VariancesOf | None = None,
) -> Corpus:
    """Checks that all inputs have one front end, the one that `owner` wants.

    Features are loaded on demand, and go through those of its transforms that they still lack.
    `moments` holds, by id, those of each utterance's speaker.
    """
    extractor = Extractor(config, wanted, variances)
    archives = {named.path: _read_archive(named.path) for named in paths if is_ours(named)}
    files = [named for named in paths if named.path not in archives]
    if config is not None and config.shapes_features and not files:
        raise HmmkitError(
            f"{paths[0].path}: holds finished features, so {option('config')} would do nothing. "
            "Leave it out, or start from the audio."
        )
    reader = _Reader(extractor, uncertainty, owner, moments)
    stored = {path: reader.of_archive(each, alone=not files) for path, each in archives.items()}
    of_files = iter(reader.of_files(files))
    utterances: list[Utterance] = []
    for named in paths:
        utterances += stored[named.path] if named.path in stored else [next(of_files)]
    if not utterances:
        raise HmmkitError(
            f"{paths[0].path}: holds no utterances. See the log of the hcopy that made it."
        )
    check_ids(each.id for each in utterances)
    require_distinct(utterances)
    digests = {path: archive.digest for path, archive in archives.items()}
    return Corpus(reader.front_end, utterances, digests, reader.uncertainty)


class _Reader:
    """Makes utterances that load as the wanted features. The first input sets their front end."""

    front_end: FrontEnd

    def __init__(
        self,
        extractor: Extractor,
        uncertainty: Uncertainty,
        owner: object,
        moments: Mapping[str, Moments] | None,
    ) -> None:
        self._extractor, self._wanted = extractor, extractor.remembered
        self.uncertainty, self._owner, self._moments = uncertainty, owner, moments
        self._first: Path | None = None
        self._usual: tuple[FrontEnd, Adoption] | None = None  # of the first file

    def of_archive(self, archive: "Archive", alone: bool) -> list[Utterance]:
        front_end = self._extractor.notice_archive(archive.front_end, archive.path, alone)
        variances = self._extractor.variances

        def read(name: str, rows: _Loader) -> FeatureArrays:
            return variances(name).onto_finished(rows(), front_end) if variances else rows()

        def sample() -> FeatureArrays:
            return FeatureArrays.joined([read(*entry) for entry in _few(entries)])

        def load(name: str, rows: _Loader) -> FeatureArrays:
            return self._final(adopted, read(name, rows))

        entries = archive.readers()
        adopted = self._admitted(front_end, sample, archive.path)
        return [Utterance(name, archive.path, partial(load, name, rows)) for name, rows in entries]

    def of_files(self, files: Sequence[NamedPath]) -> list[Utterance]:
        self._extractor.find_htk_rate(files)
        self._extractor.find_table_period(files)
        # One file shows the front end of all. It may be long, so it is not analysed again.
        known = _first_readable(self._extract, files, needed=self._first is None)
        for named, first in known.items():
            sample = partial(self._sample, first, files)
            self._usual = first[1], self._admitted(first[1], sample, named.path)
        utterances = []
        for named in files:
            read = partial(self._load_file, _version(named.path))
            file = SourceFile(named, self._extractor, read)
            load = partial(read, named, known.get(named))
            utterances.append(Utterance(named.id, named.path, load, file))
        return utterances

    def _admitted(
        self,
        own: FrontEnd,
        sample: _Loader,
        path: Path,
        error: type[HmmkitError] = HmmkitError,
    ) -> Adoption:
        """Refuses an input whose features would not be the wanted ones, or the first input's."""
        adopted = adoption(own, self._wanted, sample, path, self._owner)
        final = adopted.front_end.towards(self._wanted)
        if self._first is None:
            self._first, self.front_end = path, final
            self.uncertainty = self.uncertainty.settled(final.config.is_denoised)
        final.require_same(self._wanted or final, path, self._owner, error)
        final.require_same(self.front_end, path, self._first, error)
        if final.is_adopted and not self.front_end.is_adopted:
            self.front_end = final
        return adopted

    def _extract(self, named: NamedPath) -> Finished:
        features, front_end = self._extractor.extract(named, (self._moments or {}).get(named.id))
        if self._moments is None and front_end.config.by_speaker:
            raise HmmkitError(
                f"{named.path}: the front end normalises by speaker. Say who speaks, with "
                f"{option('speakers')} or {option('speaker_mask')}, here or in hcopy."
            )
        return features, front_end

    def _sample(self, first: Finished, files: Sequence[NamedPath]) -> FeatureArrays:
        extracted = [first]
        for named in _few(files)[1:]:
            with suppress(UtteranceError):  # the command names it
                extracted.append(self._extract(named))
        return FeatureArrays.joined([x for x, front_end in extracted if front_end == first[1]])

    def _load_file(
        self, version: object, named: NamedPath, extracted: Finished | None = None
    ) -> FeatureArrays:
        features, own = extracted or self._extract(named)
        if extracted is None and _version(named.path) != version:
            raise UtteranceError(f"{named.path} changed while it was in use. Run this again.")
        if self._usual and own == self._usual[0]:
            return self._final(self._usual[1], features)
        adopted = self._admitted(own, lambda: features, named.path, UtteranceError)
        return self._final(adopted, features)

    def _final(self, adopted: Adoption, features: FeatureArrays) -> FeatureArrays:
        features = self.uncertainty.apply(adopted.apply(features))
        return transformed(features, adopted.front_end.lacks(self._wanted))


def _few(items: Sequence[Item]) -> Sequence[Item]:
    return items[:: len(items) // _ENOUGH_UTTERANCES + 1]


def _version(path: Path) -> tuple[int, ...] | None:
    """Nobody can put back the time of the last change, as a copy may the date."""
    with suppress(OSError, ValueError):
        if S_ISREG((status := path.stat()).st_mode):
            return status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return None


def _first_readable(
    extract: Callable[[NamedPath], Finished], files: Sequence[NamedPath], needed: bool
) -> dict[NamedPath, Finished]:
    reasons = []
    for named in files:
        try:
            return {named: extract(named)}
        except UtteranceError as error:
            reasons.append(f"{named.id}: {error}")
    if needed:
        counts = f"0 done, {len(files)} skipped"
        raise HmmkitError("\n".join(["No input could be read.", *reasons, counts]))
    return {}


def utterance_ids(paths: Sequence[NamedPath]) -> list[str]:
    """Without reading any features."""
    return [
        name
        for named in paths
        for name in (_read_archive(named.path).ids if is_ours(named) else [named.id])
    ]


def is_ours(named: NamedPath) -> bool:
    return named.member is None and is_archive(named.path)


def _read_archive(path: Path) -> "Archive":
    from hmmkit.features.archive import read_archive  # only archives pay for h5py

    return read_archive(path)


def require_distinct(utterances: Sequence[Utterance | NamedPath]) -> None:
    seen: dict[str, Path] = {}
    clashes = []
    for utterance in utterances:
        if utterance.id in seen:
            clashes.append(f"{utterance.id} ({seen[utterance.id]} and {utterance.path})")
        seen[utterance.id] = utterance.path
    if clashes:
        raise HmmkitError(f"Inputs share an utterance id: {listing(clashes, 5)}. {ID_ADVICE}")
