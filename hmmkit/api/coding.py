"""The command that makes features."""

from dataclasses import replace

from hmmkit.base.errors import option, refuse_options, report_unused, require
from hmmkit.base.options import command
from hmmkit.base.output import Sources, check_folder, check_output, check_outputs, file_in, filling
from hmmkit.base.paths import as_paths
from hmmkit.corpus.corpus import gather_corpus, utterance_ids
from hmmkit.corpus.inputs import holds
from hmmkit.corpus.kaldi_output import KaldiTarget, writing_kaldi
from hmmkit.corpus.lists import gather_pairs, gather_paths, unprefixed
from hmmkit.corpus.options import Hcopy
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.storing import check_targets, convert_pairs, speaker_moments, store_each
from hmmkit.corpus.stretches import are_recordings, cut_corpus, cut_recordings
from hmmkit.corpus.variances import VarianceFiles
from hmmkit.features.archive import writing_archive
from hmmkit.features.extract import Extractor
from hmmkit.features.features import FeatureArrays, Uncertainty
from hmmkit.features.front_end import Origin
from hmmkit.features.front_end_file import load_transform
from hmmkit.features.htk_files import as_htk_features, write_htk_features
from hmmkit.sound.config import Config
from hmmkit.sound.config_file import read_config


@command(Hcopy)
def hcopy(options: Hcopy) -> dict[str, str]:
    """Returns the reason for each utterance that was skipped, by id."""
    inputs, out, segments = as_paths(options.inputs), options.out, options.segments
    is_htk, kaldi = out is None or options.format == "htk", None
    if out is not None and options.format in (None, "kaldi"):
        kaldi = KaldiTarget.of(out, options.format == "kaldi")
    if not (is_htk or kaldi):
        options.refuse("that is for HTK's and Kaldi's files", "compress")
    config = read_config(options.config, writes_htk=is_htk)
    writing = replace(config or Config(), savecompressed=True) if options.compress else config
    wanted = None if options.transform is None else load_transform(options.transform)
    extractor, speakers = Extractor(config, wanted), Speakers.of(options)
    require(
        extractor.by_speaker or not speakers.are_given,
        "Speakers are used to normalise. Put NORMALISEBY = SPEAKER in the config.",
    )
    if out is None:
        pairs = gather_pairs(inputs, options.script)
        unusable = {
            "speakers": extractor.by_speaker,
            **options.given("segments", "format", "variances", "confidence", "alternatives"),
        }
        refuse_options(f"that needs {option('out')}", unusable)
        check_targets(pairs, options.files)
        return convert_pairs(pairs, extractor, writing or Config(), options)

    paths = gather_paths(inputs, options.script, options.is_remote)
    if segments is not None and are_recordings(paths):
        paths, segments = cut_recordings(paths, segments), None
    given = [*inputs, *as_paths(options.script), *as_paths(options.variances)]
    sources: list[Sources] = [options.files, paths, [unprefixed(x)[1] for x in given]]
    variances = None
    if options.variances:
        options.refuse(f"that would undo {option('variances')}", "confidence")
        variances = VarianceFiles(options.variances, utterance_ids(paths), options.is_remote)
        extractor, sources = Extractor(config, wanted, variances), [sources, variances.paths]
    if kaldi:
        check_outputs(kaldi.files, sources)
    elif not is_htk:
        check_output(out, sources, hdf5=True)
    moments = speaker_moments(extractor, paths, speakers, options)
    corpus = gather_corpus(
        paths,
        config,
        wanted,
        Uncertainty.of(options),
        owner=options.transform,
        moments=moments,
        variances=variances,
    )
    if corpus.front_end.origin is Origin.IMPORTED:
        is_trusted = corpus.front_end.config.astrained
        report_unused("give it to the command that has the model", {"ASTRAINED": is_trusted})
    for name, array in ("confidence", "variances"), ("alternatives", "alternatives"):
        if options.given(name) and not holds(corpus, array):
            options.report_unused(f"the features have no {array}", name)
    if segments is not None:
        corpus = cut_corpus(corpus, segments)
    with corpus.batch(options) as batch:
        if is_htk:
            check_folder(out, (f"{x.id}.htk" for x in options.share(corpus.utterances)), sources)
            with filling(out) as folder:

                def store(name: str, features: FeatureArrays) -> None:
                    converted = as_htk_features(features, corpus.front_end)
                    write_htk_features(
                        file_in(folder, f"{name}.htk"), converted, writing or Config()
                    )

                store_each(corpus, store, batch)
        elif kaldi:
            with writing_kaldi(kaldi, options.compress) as store_kaldi:
                store_each(corpus, store_kaldi, batch)
        else:
            with writing_archive(out, corpus.front_end) as archive:
                store_each(corpus, archive.add, batch)
    return batch.skipped
