"""Makes a corpus's features, and writes them as an archive, HTK files or a table."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TextIO

from hmmkit.base.arrays import Doubles
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, UtteranceError, option
from hmmkit.base.file_types import AUDIO_SUFFIXES, RECORDING_SUFFIXES
from hmmkit.base.output import Sources, check_outputs
from hmmkit.base.paths import NamedPath
from hmmkit.base.workers import Workers
from hmmkit.corpus.corpus import Corpus
from hmmkit.corpus.pipes import drained
from hmmkit.corpus.speakers import Speakers
from hmmkit.features.adoption import adopted
from hmmkit.features.containers import is_archive, utterances_in
from hmmkit.features.extract import Extractor, is_audio
from hmmkit.features.features import FeatureArrays
from hmmkit.features.htk_files import as_htk_features, write_htk_features
from hmmkit.features.moments import Moments
from hmmkit.features.statics import Statics
from hmmkit.sound.config import Config


def speaker_moments(
    extractor: Extractor, paths: Sequence[NamedPath], speakers: Speakers, workers: Workers
) -> dict[str, Moments] | None:
    """By id, the moments of all that the utterance's speaker said; None if that is not known."""
    full_names = {named.id: named.full_name for named in paths if speakers.are_given}
    owners = speakers.find(full_names, full_names)
    if not owners and len(paths) == 1 and extractor.by_speaker and is_audio(paths[0].path):
        owners = {paths[0].id: ""}
    if not owners:
        return None
    # A shard needs all that its speakers said, also in other shards.
    needed = {owners[named.id] for named in workers.share(paths)}
    files = [named for named in paths if owners[named.id] in needed]

    found: dict[str, Moments] = {}

    def measure(named: NamedPath) -> Doubles | None:
        try:
            statics = extractor.read(named)
        except UtteranceError:
            return None  # it is named when it is stored
        if not isinstance(statics, Statics):
            raise HmmkitError(f"{named.path}: is normalised already. Start from the audio.")
        moments = found.get(owners[named.id]) or Moments.unknown(len(statics.names))
        return moments.sums(*statics.counted())

    with closing(Batch(len(files), workers)) as batch:
        while files:  # only values with variances take more than one pass
            totals: dict[str, Doubles] = {}
            for named, sums in batch.each(measure, files):
                if sums is not None:
                    total = totals.setdefault(owners[named.id], 0 * sums)
                    if total.shape != sums.shape:
                        raise HmmkitError(
                            f"{named.path}: differs in size from its speaker's other files."
                        )
                    total += sums
            for speaker, sums in totals.items():
                found[speaker] = found.get(speaker, Moments.unknown(sums.shape[1])).refined(sums)
            files = [x for x in files if (own := owners[x.id]) in totals and found[own].passes_left]
    return {name: found[speaker] for name, speaker in owners.items() if speaker in found}


def convert_pairs(
    pairs: Sequence[tuple[Path, Path]], extractor: Extractor, config: Config, workers: Workers
) -> dict[str, str]:
    """The files need not agree in their front end. Returns the reason for each that was skipped."""

    def convert(source: NamedPath) -> None:
        """Its id is its target."""
        named, *others = utterances_in(replace(source, named_after=source.path))
        if others or is_archive(source.path):
            raise UtteranceError(
                "is to come from an archive. "
                f"Use {option('format', 'htk')} {option('out', 'FOLDER')}."
            )
        features, front_end = extractor.extract(named)
        final = adopted(features, front_end, extractor.remembered, source.path, "the transform")
        write_htk_features(base / source.id, as_htk_features(*final), config)

    base = Path.cwd() if workers.is_remote else Path()
    conversions = [
        drained(NamedPath(str(target), base / source)) for source, target in workers.share(pairs)
    ]
    with Batch(len(conversions), workers) as batch:
        for _ in batch.each(convert, conversions, may_fork=True):
            pass
        batch.check()
    return batch.skipped


def check_targets(pairs: Sequence[tuple[Path, Path]], others: Sources) -> None:
    check_outputs([target for _, target in pairs], [others, *(source for source, _ in pairs)])
    taken = {source.resolve() for source, _ in pairs}
    for _, target in pairs:
        if target.suffix.lower() in (*RECORDING_SUFFIXES, ".h5", ".ark"):
            raise HmmkitError(
                f"{target}: would hold HTK features, which its name does not say. Name it "
                f"{target.stem}.mfc, or use {option('out', 'ARCHIVE')}; to convert audio, use sox."
            )
        if (resolved := target.resolve()) in taken:
            raise HmmkitError(f"{target}: is named twice. Give each target a name of its own.")
        taken.add(resolved)


def write_csv(stream: TextIO, corpus: Corpus, batch: Batch) -> None:
    from hmmkit.features.table_output import FeatureCsv  # few commands need it

    table = FeatureCsv(corpus.front_end)
    # The header depends on all the utterances, so they are read twice.
    store_each(corpus, lambda _, features: table.notice(features), batch)
    stream.write(table.header())
    usable = batch.usable(corpus.utterances)
    rows = batch.map(
        lambda each: table.rows(each.id, each.load()), usable, may_fork=_may_fork(corpus)
    )
    stream.writelines(rows)


def store_each(corpus: Corpus, store: Callable[[str, FeatureArrays], None], batch: Batch) -> None:
    utterances = batch.workers.share(corpus.utterances)
    for utterance, features in batch.each(
        lambda each: each.load(), utterances, may_fork=_may_fork(corpus)
    ):
        try:
            store(utterance.id, features)
        except UtteranceError as error:
            batch.skip(utterance.id, error)
    batch.check()


def _may_fork(corpus: Corpus) -> bool:
    """Each copy would decode a compressed recording anew for its share of the segments."""
    files = (each.file.named for each in corpus.utterances if each.file)
    return all(x.span is None or x.path.suffix.lower() in (*AUDIO_SUFFIXES, ".sph") for x in files)
