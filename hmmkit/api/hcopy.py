from pathlib import Path

from hmmkit.base.errors import refuse_options, require
from hmmkit.base.output import Sources, check_output
from hmmkit.base.paths import Paths, as_paths
from hmmkit.base.text import PathLike
from hmmkit.base.workers import Workers
from hmmkit.corpus.by_speaker import speaker_moments
from hmmkit.corpus.conversion import check_targets, convert_pairs
from hmmkit.corpus.corpus import gather_corpus
from hmmkit.corpus.cut import are_recordings, cut_corpus, cut_recordings
from hmmkit.corpus.lists import gather_pairs, gather_paths
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.storing import store_archive, store_htk_folder
from hmmkit.features.extract import Extractor
from hmmkit.features.front_end_file import load_transform
from hmmkit.sound.config import Config
from hmmkit.sound.config_file import read_config


def hcopy(
    inputs: Paths = (),
    *,
    out: PathLike | None = None,
    format: str | None = None,
    config: Paths | None = None,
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
    inputs, config = as_paths(inputs), as_paths(config)
    workers, owners = Workers(jobs, skip_bad, shard, scheduler), Speakers(speaker_mask, speakers)
    if out is None and script is None and len(inputs) == 2 and Path(inputs[1]).suffix == ".h5":
        out = inputs.pop()
    settings = read_config(config, writes_htk=out is None or format == "htk")
    wanted = None if transform is None else load_transform(transform)
    extractor = Extractor(settings, wanted)
    require(
        extractor.by_speaker or not owners.are_given,
        "Speakers are used to normalise. Put NORMALISEBY = SPEAKER in the config.",
    )
    require(format in (None, "hdf5", "htk"), "--format must be hdf5 or htk.")
    sources: list[Sources] = [config, transform, segments, speakers, script]

    if out is None:
        pairs = gather_pairs(inputs, script)
        needs_out = {"speakers": extractor.by_speaker, "--segments": segments, "--format": format}
        refuse_options("that needs --out", needs_out)
        check_targets(pairs, sources)
        return convert_pairs(pairs, extractor, settings or Config(), workers)

    paths = gather_paths(inputs, script, workers.is_remote)
    sources.append(paths)
    if format != "htk":
        check_output(out, sources, hdf5=True)
    if segments is not None and are_recordings(paths):
        paths, segments = cut_recordings(paths, segments), None
    moments = speaker_moments(extractor, paths, owners, workers)
    corpus = gather_corpus(paths, settings, wanted, owner=transform, moments=moments)
    if segments is not None:
        corpus = cut_corpus(corpus, segments)
    with corpus.batch(workers) as batch:
        if format == "htk":
            store_htk_folder(out, corpus, settings or Config(), sources, batch)
        else:
            store_archive(out, corpus, batch)
    return batch.skipped
