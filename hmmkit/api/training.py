"""The commands that make models and transforms."""

from dataclasses import replace

from hmmkit.api.engine import Engine, report_unused_silence
from hmmkit.base.errors import require
from hmmkit.base.hdf5 import kind_and_settings
from hmmkit.base.options import Labelled, Uncertain, command
from hmmkit.base.output import check_output
from hmmkit.corpus.collection import Transcripts
from hmmkit.corpus.corpus import Corpus
from hmmkit.corpus.inputs import Inputs, report_unused_uncertainty
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.corpus.wild import tamed
from hmmkit.features.front_end_file import load_network, load_transform, save_transform
from hmmkit.model.discrete import IS_PLAIN, DiscreteModel
from hmmkit.model.model_file import load_model, save_model, with_built_in_file
from hmmkit.train.checkpoint import Checkpoint
from hmmkit.train.options import Hinit, HrestUnc, Htie, Htransform
from hmmkit.train.run import DiscreteRun
from hmmkit.train.shards import is_accumulators


@command(Hinit)
def hinit(options: Hinit) -> dict[str, str]:
    """Returns the reason for each utterance that was skipped, by id."""
    inputs = Inputs(options)
    data = _with_labels(inputs, inputs.corpus(), options, options.plain)
    check_output(options.out, [inputs.files, data.transcripts.files], hdf5=True)
    report_unused_uncertainty(data.corpus, options)
    data = tamed(data, options)
    with data.corpus.batch(options) as batch:
        Engine.initial(data, options, batch).save(options.out)
    return batch.skipped


@command(HrestUnc)
def hrest_unc(options: HrestUnc) -> dict[str, str]:
    """Returns the reason for each utterance that was skipped, by id."""
    inputs, out = Inputs(options, options.held_out), options.out
    check_output(out, inputs.files, hdf5=True)
    engine = Engine.load(options.model, options.hmm_list)
    if is_accumulators(inputs.paths[0]):
        is_one_pass = options.iterations in (None, 1) and not options.is_sharded
        require(is_one_pass, "Merging makes one pass, unsharded.")
        options.refuse("it is the shards that search and adapt", "transforms", "realign")
        of_features = "labels", "config", "skip_bad", *Uncertain.__dataclass_fields__
        options.report_unused("merging reads only accumulators", *of_features, "jobs", "scheduler")
        return engine.merge_shards([named.path for named in inputs.paths], options, out)
    corpus = inputs.corpus(engine.front_end, trained=engine.settings)
    data = _with_labels(inputs, corpus, options, engine.is_plain)
    check_output(out, data.transcripts.files)
    if options.save_transforms:
        check_output(options.save_transforms, [inputs.files, data.transcripts.files], hdf5=True)
    report_unused_uncertainty(data.corpus, options, "method")
    data = tamed(data, options)
    paths = [each.path for each in data.corpus.utterances]
    with data.corpus.batch(options) as batch, Checkpoint(out, batch, paths) as checkpoint:
        check_output(checkpoint.path, inputs.files)
        passes = engine.passes(data, options, batch)
        if options.is_sharded:
            passes.write_shard(out)
        else:
            model = passes.all_passes(checkpoint)
            if options.save_transforms and isinstance(passes, DiscreteRun):
                passes.speakers.save(options.save_transforms, passes.settings)
            save_model(out, model, passes.settings)
    return batch.skipped


def _with_labels(
    inputs: Inputs, corpus: Corpus, options: Labelled, is_plain: bool
) -> TranscribedCorpus:
    if not is_plain:
        return inputs.transcribed(corpus, options.labels)
    from hmmkit.train.plain import Untranscribed

    options.refuse(IS_PLAIN, "labels")
    return TranscribedCorpus(corpus, Untranscribed())


@command(Htie)
def htie(options: Htie) -> dict[str, str]:
    """Returns the reason for each utterance that was skipped, by id."""
    from hmmkit.train.triphones import check_start, tied_triphones

    paths, inputs = with_built_in_file(options.model), Inputs(options)
    start = load_model(paths, options.hmm_list)
    start.require_words()
    check_start(start, paths[-1], options)
    wanted = replace(start.front_end, mixtures=start.mixtures)
    corpus = inputs.corpus(wanted, trained=kind_and_settings(paths[0])[1])
    data = inputs.transcribed(corpus, options.labels)
    check_output(options.out, [paths, inputs.files, data.transcripts.files], hdf5=True)
    report_unused_uncertainty(data.corpus, options)
    report_unused_silence(options, start.hmms)
    data = tamed(data, options)
    with data.corpus.batch(options) as batch:
        tied, settings = tied_triphones(start, data, options, batch)
        save_model(options.out, tied, settings)
    return batch.skipped


@command(Htransform)
def htransform(options: Htransform) -> dict[str, str]:
    """Returns the reason for each utterance that was skipped, by id."""
    from hmmkit.train.transforms import estimate_transform

    earlier, start, owner = None, None, options.transform
    if options.start_from is not None:
        (owner,) = with_built_in_file(options.start_from)
        earlier, start = load_network(owner)
    elif owner is not None:
        earlier = load_transform(owner)
    model = load_model(with_built_in_file(options.model)) if options.model else None
    inputs = Inputs(options, options.held_out)
    corpus = inputs.corpus(earlier, owner)
    has_classes = options.kind != "pca" or options.mllt or options.labels
    data = inputs.transcribed(corpus, options.labels) if has_classes else None
    labels = data.transcripts.files if data else None
    check_output(options.out, [labels, owner, options.model, inputs.files], hdf5=True)
    report_unused_uncertainty(corpus, options)
    whole = tamed(data or TranscribedCorpus(corpus, Transcripts("")), options)
    corpus, data = whole.corpus, data and whole
    with corpus.batch(options) as batch:
        result, settings = estimate_transform(corpus, data, start, model, options, batch)
        if isinstance(result, DiscreteModel):
            save_model(options.out, result, settings)
        else:
            save_transform(options.out, result, settings)
    return batch.skipped
