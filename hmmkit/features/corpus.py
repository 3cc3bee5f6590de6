"""The utterances of a command's inputs, whether archives, recordings or feature files."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from hmmkit.arrays import Doubles
from hmmkit.audio.source import AUDIO_SUFFIXES
from hmmkit.errors import HmmkitError, UtteranceError, listing
from hmmkit.features.extract import Extractor
from hmmkit.features.features import Features
from hmmkit.features.front_end import FrontEnd
from hmmkit.features.transform import Transform, transformed
from hmmkit.formats.archive import Window, read_archive
from hmmkit.formats.config_file import read_config
from hmmkit.formats.hdf5 import is_hdf5
from hmmkit.formats.script import ID_ADVICE, Inputs, NamedPath, check_ids
from hmmkit.frontend.config import Config


@dataclass(frozen=True, slots=True)
class Utterance:
    id: str
    path: Path
    load: Callable[[], Features]


@dataclass(frozen=True)
class Corpus:
    front_end: FrontEnd
    utterances: list[Utterance]
    archive_digests: dict[Path, str]

    def stamps(self) -> list[object]:
        """What changes when an input does: an archive's digest, another file's size and time."""

        def stamp(path: Path) -> object:
            if path in self.archive_digests or not path.exists():
                return self.archive_digests.get(path)
            return path.stat().st_size, path.stat().st_mtime_ns

        return list(map(stamp, dict.fromkeys(utterance.path for utterance in self.utterances)))


def gather_corpus(
    paths: Sequence[NamedPath],
    config: Config | Inputs | None = None,
    wanted: FrontEnd | None = None,
    confidence: bool = True,
    alternatives: bool = True,
    *,
    owner: object = "the model",
    moments: Mapping[str, Doubles] | None = None,
) -> Corpus:
    """Checks that all inputs have one front end, the one that `owner` wants.

    Features are loaded on demand, and go through those of its transforms that they still lack.
    `moments` holds, by id, those of each utterance's speaker.
    """
    settings = config if isinstance(config, Config) else read_config(config)
    extractor = Extractor(settings, wanted)
    archives = {named.path: read_archive(named.path) for named in paths if is_archive(named.path)}
    files = [named for named in paths if named.path not in archives]
    if settings is not None and settings.shapes_features and not files:
        raise HmmkitError(
            f"{paths[0].path}: holds finished features, so -C would do nothing. "
            "Leave it out, or start from the audio."
        )
    if files and moments is None and extractor.config and extractor.config.by_speaker:
        raise HmmkitError(
            f"{files[0].path}: the front end normalises by speaker. Make an archive first, "
            "with hcopy --out and --speakers or -k."
        )

    def lacking(own: FrontEnd) -> tuple[Transform, ...]:
        return () if wanted is None else own.lacks(wanted)

    found = {path: archive.front_end for path, archive in archives.items()}
    ready: Features | None = None
    if sample := _first_readable(extractor, files, needed=not found):
        path, features, own = sample
        found[path] = own
        if len(paths) == 1 and moments is None:  # perhaps a long recording, not to be done twice
            ready = features
    final = {path: own.followed_by(lacking(own)) for path, own in found.items()}
    first, front_end = next(iter(final.items()))
    for path, other in final.items():
        if wanted is not None:
            _require_same(path, other, owner, wanted, HmmkitError)
        _require_same(path, other, first, front_end, HmmkitError)

    def finished(features: Features, transforms: Sequence[Transform], duration: float) -> Features:
        kept = features.restricted(confidence, alternatives)
        return transformed(kept, transforms).lasting(duration)

    def from_archive(
        transforms: Sequence[Transform], duration: float, window: Window, *rows: int
    ) -> Features:
        return finished(window.read(*rows), transforms, duration)

    def from_file(named: NamedPath) -> Features:
        if ready is not None:
            return finished(ready, lacking(found[named.path]), ready.duration)
        features, own = extractor.extract(named, (moments or {}).get(named.id))
        _require_same(named.path, own.followed_by(lacking(own)), first, front_end, UtteranceError)
        return finished(features, lacking(own), features.duration)

    utterances = []
    for named in paths:
        if named.path in archives:
            archive, transforms = archives[named.path], lacking(found[named.path])
            for (name, window, *rows), duration in zip(
                archive.places(), archive.durations, strict=True
            ):
                load = partial(from_archive, transforms, duration, window, *rows)
                utterances.append(Utterance(name, named.path, load))
        else:
            utterances.append(Utterance(named.id, named.path, partial(from_file, named)))
    if not utterances:
        raise HmmkitError(
            f"{paths[0].path}: holds no utterances. See the log of the hcopy that made it."
        )
    check_ids(each.id for each in utterances)
    require_distinct(utterances)
    return Corpus(front_end, utterances, {path: each.digest for path, each in archives.items()})


def load_one(
    extractor: Extractor, named: NamedPath, wanted: FrontEnd | None
) -> tuple[Features, FrontEnd]:
    """A file that need agree with no others, through the transforms of `wanted`."""
    features, own = extractor.extract(named)
    if wanted is None:
        return features, own
    final = own.followed_by(own.lacks(wanted))
    _require_same(named.path, final, "the transform", wanted, UtteranceError)
    return transformed(features, own.lacks(wanted)), final


def utterance_ids(paths: Sequence[NamedPath]) -> list[str]:
    """Without reading any features."""
    return [
        name
        for named in paths
        for name in (read_archive(named.path).ids if is_archive(named.path) else [named.id])
    ]


def is_archive(path: Path) -> bool:
    return path.suffix not in AUDIO_SUFFIXES and is_hdf5(path)


def _first_readable(
    extractor: Extractor, files: Sequence[NamedPath], needed: bool
) -> tuple[Path, Features, FrontEnd] | None:
    reasons = []
    for named in files:
        try:
            return named.path, *extractor.extract(named)
        except UtteranceError as error:
            reasons.append(f"{named.id}: {error}")
    if needed:
        counts = f"0 done, {len(files)} skipped"
        raise HmmkitError("\n".join(["No input could be read.", *reasons, counts]))
    return None


def _require_same(
    path: Path, found: FrontEnd, owner: object, wanted: FrontEnd, error: type[HmmkitError]
) -> None:
    if differences := found.differences(wanted):
        advice = "Make them with the same config"
        if differences[0].startswith("SAMPLERATE"):
            advice = f"To resample, put SAMPLERATE = {wanted.config.samplerate} in the config"
        raise error(
            f"{path}: its features differ from those of {owner}: {'; '.join(differences)}. "
            f"{advice}."
        )


def require_distinct(utterances: Sequence[Utterance | NamedPath]) -> None:
    seen: dict[str, Path] = {}
    clashes = []
    for utterance in utterances:
        if utterance.id in seen:
            clashes.append(f"{utterance.id} ({seen[utterance.id]} and {utterance.path})")
        seen[utterance.id] = utterance.path
    if clashes:
        raise HmmkitError(f"Inputs share an utterance id: {listing(clashes, 5)}. {ID_ADVICE}")
