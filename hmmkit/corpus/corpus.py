"""The utterances of a command's inputs, whether archives, recordings or feature files."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from pathlib import Path
from stat import S_ISREG
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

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
from hmmkit.features.transform import transformed
from hmmkit.sound.config import Config

if TYPE_CHECKING:
    from hmmkit.features.archive import Archive, Window

_Extracted = tuple[FeatureArrays, FrontEnd]
Item = TypeVar("Item")
_Loader = Callable[[], FeatureArrays]
_ENOUGH_UTTERANCES = 4  # to tell what unnamed features are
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
    for path, archive in archives.items():
        extractor.notice_archive(archive.front_end, path, alone=not files)

    def extract(named: NamedPath) -> _Extracted:
        features, found = extractor.extract(named, (moments or {}).get(named.id))
        if moments is None and found.config.by_speaker:
            raise HmmkitError(
                f"{named.path}: the front end normalises by speaker. Make an archive first, "
                f"with hcopy {option('out')} and {option('speakers')} or {option('speaker_mask')}."
            )
        return features, found

    extractor.find_htk_rate(files)
    extractor.find_table_period(files)
    # One file shows the front end of all. It may be long, so it is not analysed again.
    sample = _first_readable(extract, files, needed=not archives)
    stored = {path: _loaders(archive, variances) for path, archive in archives.items()}
    is_trusted = config is not None and config.astrained
    adopting = partial(adoption, wanted=wanted, owner=owner, is_trusted=is_trusted)
    taken = {
        path: adopting(archives[path].front_end, sample=partial(_joined_few, loaders), name=path)
        for path, loaders in stored.items()
    }
    adoptions = {}  # by the front end of a file
    for named, (features, found) in sample.items():
        few = partial(_files_joined, (features, found), extract, files)
        taken[named.path] = adoptions[found] = adopting(found, sample=few, name=named.path)
    front_ends = {path: each.front_end.towards(wanted) for path, each in taken.items()}
    first, front_end = next(iter(front_ends.items()))
    for path, other in front_ends.items():
        other.require_same(wanted or other, path, owner)
        other.require_same(front_end, path, first)
    uncertainty = uncertainty.settled(front_end.config.denoise or front_end.config.reducenoise)

    def final(adopted: Adoption, load: _Loader) -> FeatureArrays:
        features = uncertainty.apply(adopted.apply(load()))
        return transformed(features, adopted.front_end.lacks(wanted))

    def from_file(
        version: object, named: NamedPath, extracted: _Extracted | None = None
    ) -> FeatureArrays:
        features, found = extracted or extract(named)
        if extracted is None and _version(named.path) != version:
            raise UtteranceError(f"{named.path} changed while it was in use. Run this again.")
        adopted = adoptions.get(found) or adopting(found, sample=lambda: features, name=named.path)
        adopted.front_end.towards(wanted).require_same(front_end, named.path, first, UtteranceError)
        return final(adopted, lambda: features)

    utterances = []
    for named in paths:
        if named.path not in archives:
            read = partial(from_file, _version(named.path))
            load, file = partial(read, named, sample.get(named)), SourceFile(named, extractor, read)
            utterances.append(Utterance(named.id, named.path, load, file))
            continue
        for name, loader in stored[named.path]:
            utterances.append(
                Utterance(name, named.path, partial(final, taken[named.path], loader))
            )
    if not utterances:
        raise HmmkitError(
            f"{paths[0].path}: holds no utterances. See the log of the hcopy that made it."
        )
    check_ids(each.id for each in utterances)
    require_distinct(utterances)
    digests = {path: archive.digest for path, archive in archives.items()}
    return Corpus(front_end, utterances, digests, uncertainty)


def _loaders(archive: "Archive", variances: VariancesOf | None) -> list[tuple[str, _Loader]]:
    front_end = archive.front_end

    def load(place: tuple[str, "Window", int, int], *times: Any) -> FeatureArrays:
        name, window, first, end = place
        features = window.read(first, end).lasting(*times)
        return variances(name).onto_finished(features, front_end) if variances else features

    entries = zip(archive.places(), archive.durations, archive.starts, strict=True)
    return [(entry[0][0], partial(load, *entry)) for entry in entries]


def _few(items: Sequence[Item]) -> Sequence[Item]:
    return items[:: len(items) // _ENOUGH_UTTERANCES + 1]


def _joined_few(loaders: Sequence[tuple[str, _Loader]]) -> FeatureArrays:
    return FeatureArrays.joined([load() for _, load in _few(loaders)])


def _files_joined(
    first: _Extracted, extract: Callable[[NamedPath], _Extracted], files: Sequence[NamedPath]
) -> FeatureArrays:
    found = [first]
    for named in _few(files)[1:]:
        with suppress(UtteranceError):  # the command names it
            found.append(extract(named))
    return FeatureArrays.joined([x for x, front_end in found if front_end == first[1]])


def _version(path: Path) -> tuple[int, ...] | None:
    """Nobody can put back the time of the last change, as a copy may the date."""
    with suppress(OSError, ValueError):
        if S_ISREG((status := path.stat()).st_mode):
            return status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return None


def _first_readable(
    extract: Callable[[NamedPath], _Extracted], files: Sequence[NamedPath], needed: bool
) -> dict[NamedPath, _Extracted]:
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
