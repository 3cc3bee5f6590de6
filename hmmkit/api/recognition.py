"""The command that recognises speech, or aligns it."""

from dataclasses import replace

from hmmkit.api.engine import Engine
from hmmkit.base.errors import listing, option, require
from hmmkit.base.options import command
from hmmkit.base.output import check_output, check_separate
from hmmkit.corpus.inputs import Inputs, report_unused_uncertainty
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.wild import Tamer
from hmmkit.decode.options import HviteUnc
from hmmkit.decode.searcher import SearchJob
from hmmkit.labels.output import LabelOutput
from hmmkit.lattices.writing import check_lattice_folder
from hmmkit.model.discrete import IS_PLAIN

_HOLD_PROBABILITIES = "ctm", "csv", "tsv"


@command(HviteUnc)
def hvite_unc(options: HviteUnc) -> dict[str, str]:
    """Returns the reason for each utterance that was skipped, by id."""
    if options.live:
        from hmmkit.api.live import listen

        return listen(options)
    inputs, output = Inputs(options), LabelOutput.of(options.out, options.format)
    engine = Engine.load(options.model, options.hmm_list)
    options = _settled(options, engine, output)
    if not (options.adapts or inputs.to_normalise(engine.front_end)):
        options.refuse_speakers()
    corpus = inputs.corpus(engine.front_end, trained=engine.settings)
    if engine.is_plain:
        options.refuse(IS_PLAIN, "align", "lengths_from", "adapt", "transforms")
    else:
        corpus = Tamer(engine.densities, options).corpus(corpus)
    if options.adapt and not options.is_remote:
        corpus = corpus.remembering()
    job = SearchJob(corpus, options)
    output.check(job.ids, [inputs.files, job.files])
    if options.lattices:
        check_lattice_folder(options.lattices, job.ids, [inputs.files, job.files])
    for archive in filter(None, [options.posteriors, options.track, options.save_transforms]):
        check_output(archive, [inputs.files, job.files], hdf5=True)
    check_separate(options.further_outputs | {option("lattices"): None}, options.out, ())
    report_unused_uncertainty(corpus, options)
    searcher = engine.searcher(options, job.words)
    engine.report_unused_in_search(options, searcher)
    if not options.adapts:
        return job.run(searcher, engine.states, output)
    from hmmkit.adapt.speakers import SearchAdapter
    from hmmkit.decode.discrete import DiscreteSearcher

    engine.require_adaptable(listing(options.given("adapt", "transforms")))
    assert isinstance(searcher, DiscreteSearcher)
    adapter = SearchAdapter(searcher, corpus, Speakers.of(options), options.transforms)
    return job.run(searcher, engine.states, output, adapter)


def _settled(options: HviteUnc, engine: Engine, output: LabelOutput) -> HviteUnc:
    """With the defaults that depend on the model and the format."""
    if options.adapt is None and not options.transforms:
        require(
            not (engine.is_adapted and options.is_sharded),
            f"The model adapts to each speaker, whose utterances {option('shard')} would part. "
            f"Give each job a list of whole speakers, or give {option('transforms')} or "
            f"{option('adapt', False)}.",
        )
        options = replace(options, adapt=engine.is_adapted)
    if output.format_name not in _HOLD_PROBABILITIES:
        options.refuse(
            f"only {listing(_HOLD_PROBABILITIES)} have room for them", "word_probabilities"
        )
    elif engine.kind == "discrete":
        options = options.with_probabilities()
    if not (options.lattices or options.word_probabilities):
        options.refuse(f"it serves {option('lattices')} and words' probabilities", "lattice_beam")
    return options
