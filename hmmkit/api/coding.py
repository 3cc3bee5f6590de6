"""The command that makes features."""

from pathlib import Path

from hmmkit.base.errors import option, refuse_options, require
from hmmkit.base.options import command
from hmmkit.base.output import Sources, check_folder, check_output, file_in, filling
from hmmkit.base.paths import as_paths
from hmmkit.corpus.corpus import gather_corpus
from hmmkit.corpus.lists import gather_pairs, gather_paths
from hmmkit.corpus.options import Hcopy
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.storing import check_targets, convert_pairs, speaker_moments, store_each
from hmmkit.corpus.stretches import are_recordings, cut_corpus, cut_recordings
from hmmkit.features.archive import writing_archive
from hmmkit.features.extract import Extractor
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end_file import load_transform
from hmmkit.features.htk_files import as_htk_features, write_htk_features
from hmmkit.sound.config import Config
from hmmkit.sound.config_file import read_config


@command(Hcopy)
def hcopy(options: Hcopy) -> dict[str, str]:
    """Returns the reason for each utterance that was skipped, by id."""
    inputs, out, segments = as_paths(options.inputs), options.out, options.segments
    if out is options.script is None and len(inputs) == 2 and Path(inputs[1]).suffix == ".h5":
        out = inputs.pop()
    config = read_config(options.config, writes_htk=out is None or options.format == "htk")
    wanted = None if options.transform is None else load_transform(options.transform)
    extractor, speakers = Extractor(config, wanted), Speakers.of(options)
    require(
        extractor.by_speaker or not speakers.are_given,
        "Speakers are used to normalise. Put NORMALISEBY = SPEAKER in the config.",
    )
    if out is None:
        pairs = gather_pairs(inputs, options.script)
        given = {"speakers": extractor.by_speaker, **options.given("segments", "format")}
        refuse_options(f"that needs {option('out')}", given)
        check_targets(pairs, options.files)
        return convert_pairs(pairs, extractor, config or Config(), options)

    paths = gather_paths(inputs, options.script, options.is_remote)
    sources: Sources = [options.files, paths]
    if options.format != "htk":
        check_output(out, sources, hdf5=True)
    if segments is not None and are_recordings(paths):
        paths, segments = cut_recordings(paths, segments), None
    moments = speaker_moments(extractor, paths, speakers, options)
    corpus = gather_corpus(paths, config, wanted, owner=options.transform, moments=moments)
    if segments is not None:
        corpus = cut_corpus(corpus, segments)
    with corpus.batch(options) as batch:
        if options.format == "htk":
            check_folder(out, (f"{x.id}.htk" for x in options.share(corpus.utterances)), sources)
            with filling(out) as folder:

                def store(name: str, features: FeatureArrays) -> None:
                    converted = as_htk_features(features, corpus.front_end)
                    write_htk_features(
                        file_in(folder, f"{name}.htk"), converted, config or Config()
                    )

                store_each(corpus, store, batch)
        else:
            with writing_archive(out, corpus.front_end) as archive:
                store_each(corpus, archive.add, batch)
    return batch.skipped
