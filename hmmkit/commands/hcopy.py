import logging
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from hmmkit.audio.source import RECORDING_SUFFIXES
from hmmkit.batch import Batch
from hmmkit.errors import HmmkitError, UtteranceError, refuse_options, require
from hmmkit.features.by_speaker import speaker_moments
from hmmkit.features.corpus import Corpus, Utterance, gather_corpus, is_archive, load_one
from hmmkit.features.cut import cut_corpus, cut_recordings
from hmmkit.features.extract import Extractor, is_audio
from hmmkit.features.features import Features
from hmmkit.features.front_end import FrontEnd
from hmmkit.formats.archive import writing_archive
from hmmkit.formats.config_file import read_config
from hmmkit.formats.front_end_file import load_transform
from hmmkit.formats.htk_features import HtkFeatures, write_htk_features
from hmmkit.formats.output import Sources, check_folder, check_output, check_outputs, filling
from hmmkit.formats.script import Inputs, NamedPath, as_paths, gather_paths, local_path, read_pairs
from hmmkit.formats.segments import read_segments
from hmmkit.formats.text import PathLike
from hmmkit.frontend.config import TICKS_PER_SECOND, Config
from hmmkit.labels.speakers import find_speakers
from hmmkit.shard import Shard

log = logging.getLogger(__name__)


def hcopy(
    inputs: Inputs = (),
    *,
    out: PathLike | None = None,
    format: str | None = None,
    config: Inputs | None = None,
    transform: PathLike | None = None,
    segments: PathLike | None = None,
    speaker_mask: str | None = None,
    speakers: PathLike | None = None,
    script: PathLike | None = None,
    shard: str | None = None,
    scheduler: str | None = None,
    jobs: int | None = None,
    skip_bad: bool = False,
) -> dict[str, str]:
    """Makes features from recordings, or imports arrays, tables and HTK feature files.

    With `out`, all inputs go into that archive or, if `format` is "htk", into that folder as
    ID.htk. Without it, `inputs` or each line of `script` is a source and a target, which becomes
    an HTK parameter file (an archive if it ends in .h5).
    `transform` is a file from `htransform` to apply. `segments` lists the stretches to keep,
    each as an utterance. Normalisation by speaker needs `speaker_mask` or the file `speakers`.
    `shard`, "K/N", does one of N parts; `scheduler` is the address of a Dask cluster.
    Returns the reason for each utterance that was skipped, by id.
    """
    inputs, part = as_paths(inputs), Shard.parse(shard)
    batch_of = partial(
        Batch, jobs=jobs, skip_bad=skip_bad, scheduler=scheduler, whole=shard is None
    )
    wanted = None if transform is None else load_transform(transform)
    settings = read_config(config)
    extractor = Extractor(settings, wanted)
    by_speaker = extractor.config is not None and extractor.config.by_speaker
    require(
        by_speaker or speaker_mask is speakers is None,
        "Speakers are used to normalise. Put NORMALISEBY = SPEAKER in the config.",
    )
    require(format in (None, "hdf5", "htk"), "--format must be hdf5 or htk.")
    others: Sources = [config, transform, segments, speakers, script]
    if out is None:
        require(
            len(inputs) == 2 or (not inputs and script is not None),
            "Give --out ARCHIVE and any number of files, or exactly one SOURCE and one TARGET.",
        )
        if script is not None or Path(inputs[1]).suffix != ".h5":
            needs_out = {"speakers": by_speaker, "--segments": segments, "--format": format}
            refuse_options("that needs --out", needs_out)
            pairs = [(local_path(str(inputs[0])), Path(inputs[1]))] if inputs else []
            pairs += [] if script is None else read_pairs(script)
            with batch_of(len(part.pick(pairs))) as batch:
                _check_targets(pairs, others)
                base = Path.cwd() if scheduler else Path()
                conversions = [_Conversion(str(b), base / a, base / b) for a, b in part.pick(pairs)]
                _convert(conversions, extractor, wanted, settings or Config(), batch)
            return batch.skipped
        out = inputs.pop()
    paths = gather_paths(inputs, script, scheduler is not None)
    sources: Sources = [others, paths]
    if format != "htk":
        check_output(out, sources, hdf5=True)
    listed = [] if segments is None else read_segments(segments)
    cuts_audio = bool(listed) and all(is_audio(x.path) and not is_archive(x.path) for x in paths)
    if cuts_audio:
        paths = cut_recordings(paths, listed)
        _report_segments(segments, len(listed), len(paths))
    moments = None
    if owners := find_speakers([named.id for named in paths], speaker_mask, speakers):
        # A shard needs all that its speakers said, also in other shards.
        own = {owners[named.id] for named in part.pick(paths)}
        files = [named for named in paths if owners[named.id] in own]
        with closing(batch_of(len(files))) as batch:
            moments = speaker_moments(extractor, files, owners, batch)
    corpus = gather_corpus(paths, settings, wanted, owner=transform, moments=moments)
    if listed and not cuts_audio:
        corpus = cut_corpus(corpus, listed)
        _report_segments(segments, len(listed), len(corpus.utterances))
    corpus = replace(corpus, utterances=list(part.pick(corpus.utterances)))
    with batch_of(len(corpus.utterances)) as batch:
        if format == "htk":
            _fill_folder(out, corpus, settings or Config(), sources, batch)
        else:
            with writing_archive(out, corpus.front_end) as archive:
                _store_each(corpus.utterances, archive.add, batch)
    return batch.skipped


def _report_segments(path: PathLike | None, listed: int, used: int) -> None:
    if not used:
        raise HmmkitError(f"{path}: names none of the inputs. Check its second column.")
    if used < listed:
        log.info("%d segments of %s are of other recordings.", listed - used, path)


def _store_each(
    utterances: Sequence[Utterance], store: Callable[[str, Features], None], batch: Batch
) -> None:
    for utterance, features in batch.each(lambda each: each.load(), utterances):
        try:
            store(utterance.id, features)
        except UtteranceError as error:
            batch.skip(utterance.id, error)
    batch.check()


def _fill_folder(
    out: PathLike, corpus: Corpus, config: Config, inputs: Sources, batch: Batch
) -> None:
    check_folder(out, (f"{each.id}.htk" for each in corpus.utterances), inputs)
    with filling(out) as folder:

        def store(name: str, features: Features) -> None:
            _write_htk(folder / f"{name}.htk", features, corpus.front_end, config)

        _store_each(corpus.utterances, store, batch)


def _write_htk(path: Path, features: Features, front_end: FrontEnd, config: Config) -> None:
    if len(features.arrays()) > 1:
        raise UtteranceError(
            "has variances or alternatives, which an HTK file cannot hold. Write an archive."
        )
    period = front_end.frame_period * TICKS_PER_SECOND
    write_htk_features(path, HtkFeatures(features.values[0], front_end.kind, period), config)


class _Conversion(NamedTuple):
    id: str
    source: Path
    target: Path


def _check_targets(pairs: Sequence[tuple[Path, Path]], others: Sources) -> None:
    check_outputs([target for _, target in pairs], [others, *(source for source, _ in pairs)])
    taken = {source.resolve() for source, _ in pairs}
    for _, target in pairs:
        if target.suffix.lower() in (*RECORDING_SUFFIXES, ".h5"):
            raise HmmkitError(
                f"{target}: would hold HTK features, which its name does not say. Name it "
                f"{target.stem}.mfc, or use --out ARCHIVE; to convert audio, use sox."
            )
        if (resolved := target.resolve()) in taken:
            raise HmmkitError(f"{target}: is named twice. Give each target a name of its own.")
        taken.add(resolved)


def _convert(
    pairs: Sequence[_Conversion],
    extractor: Extractor,
    wanted: FrontEnd | None,
    config: Config,
    batch: Batch,
) -> None:
    def convert(pair: _Conversion) -> None:
        if is_archive(pair.source):
            raise UtteranceError("is to come from an archive. Use --format htk --out FOLDER.")
        source = NamedPath(pair.id, pair.source)
        _write_htk(pair.target, *load_one(extractor, source, wanted), config)

    for _ in batch.each(convert, pairs):
        pass
    batch.check()
