import math
from collections.abc import Sequence
from contextlib import ExitStack

from hmmkit import defaults
from hmmkit.batch import Batch
from hmmkit.continuous import commands as continuous
from hmmkit.continuous.model_file import is_continuous, load_continuous
from hmmkit.continuous.search import Searcher
from hmmkit.errors import refuse_options, require
from hmmkit.features.corpus import gather_corpus
from hmmkit.features.features import Features
from hmmkit.features.front_end import FrontEnd
from hmmkit.formats.archive import writing_archive
from hmmkit.formats.dictionary import read_lexicon
from hmmkit.formats.label_output import Extent, LabelOutput
from hmmkit.formats.model_file import load_model
from hmmkit.formats.output import Sources, check_apart, check_output
from hmmkit.formats.script import Inputs, as_paths, gather_paths
from hmmkit.formats.text import PathLike
from hmmkit.formats.transcripts import read_transcripts
from hmmkit.graph.compiler import Detail, GraphCompiler
from hmmkit.graph.cross_check import Transcribed, check_vocabulary, labelled, transcribed
from hmmkit.graph.recognition import lm_graph, recognition_graph
from hmmkit.model.model import Model
from hmmkit.models import with_built_in
from hmmkit.scores.scorer import Scorer
from hmmkit.search.recogniser import DiscreteRecogniser, Recogniser
from hmmkit.shard import Shard


def hvite_unc(
    inputs: Inputs = (),
    *,
    model: Inputs,
    out: PathLike | None = None,
    format: str | None = None,
    dictionary: PathLike | None = None,
    hmm_list: PathLike | None = None,
    network: PathLike | None = None,
    grammar: PathLike | None = None,
    lm: PathLike | None = None,
    align: bool = False,
    labels: Inputs | None = None,
    boundary: str | None = None,
    length: int | None = None,
    lengths_from: PathLike | None = None,
    phones: bool = False,
    states: bool = False,
    penalty: float | None = None,
    lm_scale: float = 1.0,
    beam: float | None = None,
    max_active: int | None = None,
    noise_scale: float = 1.0,
    hypotheses: int | None = None,
    branches: int | None = None,
    track: PathLike | None = None,
    silence: bool = True,
    confidence: bool = True,
    alternatives: bool = True,
    config: Inputs | None = None,
    script: PathLike | None = None,
    shard: str | None = None,
    scheduler: str | None = None,
    jobs: int | None = None,
    skip_bad: bool = False,
) -> dict[str, str]:
    """Recognises speech, or aligns it with `labels` or with the transcripts beside the inputs.

    `format` is "mlf", "ctm", "trn" or "csv"; or "textgrid" or "lab", for which `out` is a folder.
    By default it is that of `out`'s suffix, or else "mlf".
    It searches `network` (SLF), `grammar`, the bigram `lm` (ARPA), or else a free loop of words,
    of which there may be `length`, or as many as the transcripts `lengths_from` have.
    The `model` "digits" is built in, with its own dictionary and `penalty`; others' is 0.
    Without `beam` it prunes only with `lm` and in very long searches; 0 never prunes.
    The beam narrows to hold about `max_active` states.
    A continuous-state model finds phones, within the limits `hypotheses` and `branches`; with
    `states` it gives dwells and transitions, and the archive `track` gets the recovered tracks.
    It multiplies E + C by `noise_scale`.
    `shard`, "K/N", does one of N parts; `scheduler` is the address of a Dask cluster.
    Without `out` it prints. Returns the reason for each utterance that was skipped, by id.
    """
    given = (network is not None) + (grammar is not None)
    counted = (length is not None) + (lengths_from is not None)
    require(
        given + align + counted + (lm is not None) <= 1,
        "Give only one of -w, --grammar, --lm, -a, --length and --lengths-from.",
    )
    require(length is None or 1 <= length <= 1000, "--length must be from 1 to 1000.")
    require(align or not as_paths(labels), "-I gives the transcripts to align with. Add -a.")
    require(boundary is None or not given, "-b cannot be used with a network. Put the word in it.")
    require(beam is None or beam >= 0, "--beam must not be negative.")
    require(math.isfinite((penalty or 0) + lm_scale), "--penalty and --lm-scale must be finite.")
    require(max_active is None or 0 <= max_active <= 10**9, "-u must be from 0 to 1000000000.")
    require(not (phones and states), "Give -m or -f, not both.")
    paths, model_paths = gather_paths(inputs, script, scheduler is not None), as_paths(model)
    part, is_cs = Shard.parse(shard), is_continuous(model_paths)
    if is_cs:
        words = {"--dict": dictionary, "--hmm-list": hmm_list, "-w": network, "--grammar": grammar}
        counts = {"--length": length, "--lengths-from": lengths_from, "-u": max_active}
        refuse_options("a continuous-state model finds phones", {**words, "-b": boundary, **counts})
    else:
        limits = {"--hypotheses": hypotheses, "--branches": branches, "--track": track}
        unused = {**limits, "--noise-scale": noise_scale != 1}
        refuse_options("only a continuous-state model has that", unused)
    tier = "states" if states else "phones" if phones or is_cs else None
    output = LabelOutput.of(out, format, tier, "rec")
    hmms = load_continuous(model_paths[0]) if is_cs else load_model(model_paths, hmm_list)
    dictionary, penalty = with_built_in(model_paths[0], dictionary, penalty)
    corpus = gather_corpus(paths, config, hmms.front_end, confidence, alternatives and not is_cs)
    utterances, transcripts = part.pick(corpus.utterances), None
    if align or lengths_from is not None:
        transcripts = read_transcripts(labels if align else lengths_from, utterances)
    sources: list[Sources] = [
        model_paths,
        dictionary,
        hmm_list,
        network,
        grammar,
        lm,
        config,
        script,
        paths,
    ]
    sources.append(transcripts.files if transcripts else None)
    output.check([each.id for each in utterances], sources)
    check_output(track, sources, hdf5=True)
    check_apart(track, out, "--track")

    recogniser: Recogniser
    if isinstance(hmms, Model):
        compiler = GraphCompiler(
            hmms,
            read_lexicon(dictionary, hmms.hmms, transcripts.names if transcripts and align else ()),
            silence=silence,
            boundary=boundary,
            penalty=penalty,
            lm_scale=lm_scale,
            detail=Detail.PHONES if phones or states else Detail.WORDS,
        )
        graph = None
        if lm is not None:
            graph = lm_graph(compiler, lm)
            if beam != 0 and max_active is None:
                max_active = defaults.LM_MAX_ACTIVE
            beam = defaults.LM_BEAM if beam is None else beam
        elif align:
            check_vocabulary(set(compiler.bounded([])), compiler.lexicon, compiler.phones)
        else:
            graph = recognition_graph(compiler, network, grammar, length)
        by_length = lengths_from is not None
        search = None if by_length else graph, by_length, beam, max_active or 0, states
        recogniser = DiscreteRecogniser(compiler, Scorer(hmms.mixtures), *search)
    else:
        pruning = continuous.usual_pruning(beam, align, hypotheses, branches)
        loop = None if align else continuous.Language(lm, lm_scale, penalty).network(hmms)
        searcher = Searcher(hmms, pruning, noise_scale)
        recogniser = continuous.ContinuousRecogniser(searcher, loop, states, track is not None)

    with Batch(len(utterances), jobs, skip_bad, scheduler, whole=shard is None) as batch:
        if transcripts is None:
            items = [Transcribed(utterance, []) for utterance in utterances]
        elif align:
            items = transcribed(
                utterances, transcripts, recogniser.lexicon, recogniser.phones, batch
            )
        else:
            items = labelled(utterances, transcripts, batch)
        _write_results(recogniser, items, align, corpus.front_end, output, track, batch)
    return batch.skipped


def _write_results(
    recogniser: Recogniser,
    items: Sequence[Transcribed],
    align: bool,
    front_end: FrontEnd,
    output: LabelOutput,
    track: PathLike | None,
    batch: Batch,
) -> None:
    def search(item: Transcribed) -> tuple[str, Features | None]:
        features = item.load() if align else item.utterance.load()
        labels, line = recogniser.search(item, features, front_end.frame_period)
        extent = Extent(features.frames * front_end.frame_period, features.duration)
        return output.text(item.id, labels, extent), line

    with ExitStack() as outputs:
        write = outputs.enter_context(output.writing())
        archive = (
            None if track is None else outputs.enter_context(writing_archive(track, front_end))
        )
        for item, (text, line) in batch.each(search, items):
            write(item.id, text)
            if archive is not None and line is not None:
                archive.add(item.id, line)
        batch.check()
