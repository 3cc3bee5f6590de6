import math
from collections.abc import Callable, Sequence

from hmmkit.arrays import Doubles
from hmmkit.batch import Batch
from hmmkit.errors import HmmkitError, require
from hmmkit.features.corpus import Utterance, open_corpus
from hmmkit.formats import mlf
from hmmkit.formats.dictionary import read_dictionary
from hmmkit.formats.grammar import read_grammar
from hmmkit.formats.model_file import load_model
from hmmkit.formats.output import check_output, text_output
from hmmkit.formats.script import Inputs, as_paths, gather_paths
from hmmkit.formats.slf import read_slf
from hmmkit.formats.text import PathLike
from hmmkit.graph.compiler import GraphCompiler
from hmmkit.graph.cross_check import check_vocabulary, transcribed
from hmmkit.graph.graph import Graph
from hmmkit.graph.lexicon import Lexicon
from hmmkit.labels.labels import Label
from hmmkit.scores.scorer import Scorer
from hmmkit.search.decode import decode

GraphSource = Callable[[Utterance], tuple[Graph, Doubles]]


def hvite_unc(
    inputs: Inputs = (),
    *,
    model: Inputs,
    out: PathLike | None = None,
    dictionary: PathLike | None = None,
    hmm_list: PathLike | None = None,
    network: PathLike | None = None,
    grammar: PathLike | None = None,
    align: bool = False,
    labels: PathLike | None = None,
    boundary: str | None = None,
    phones: bool = False,
    penalty: float = 0.0,
    lm_scale: float = 1.0,
    beam: float = 0.0,
    silence: bool = True,
    confidence: bool = True,
    alternatives: bool = True,
    config: Inputs | None = None,
    script: PathLike | None = None,
    jobs: int | None = None,
    skip_bad: bool = False,
) -> dict[str, str]:
    """Recognises speech, or aligns it with `labels`, and writes a master label file.

    It searches `network` (SLF) or `grammar`, or else a free loop of the dictionary's words.
    Without `out` it prints. Returns the reason for each utterance that was skipped, by id.
    """
    given = (network is not None) + (grammar is not None)
    require(given + align <= 1, "Give only one of -w, --grammar and -a.")
    require(
        align == (labels is not None), "-a and -I go together: -a aligns with the labels of -I."
    )
    require(boundary is None or not given, "-b cannot be used with a network. Put the word in it.")
    require(beam >= 0, "--beam must not be negative.")
    require(math.isfinite(penalty + lm_scale), "--penalty and --lm-scale must be finite.")
    paths, model_paths = gather_paths(inputs, script), as_paths(model)
    others = [
        *model_paths,
        dictionary,
        hmm_list,
        network,
        grammar,
        labels,
        *as_paths(config),
        script,
    ]
    check_output(out, [*others, *(named.path for named in paths)])
    hmms = load_model(model_paths, hmm_list)
    lexicon = Lexicon.of_models(hmms.hmms) if dictionary is None else read_dictionary(dictionary)
    compiler = GraphCompiler(
        hmms,
        lexicon,
        silence=silence,
        boundary=boundary,
        penalty=penalty,
        lm_scale=lm_scale,
        mark_phones=phones,
    )
    scorer = Scorer(hmms.mixtures)
    with open_corpus(paths, config, hmms.front_end, confidence, alternatives) as corpus:
        batch = Batch(len(corpus.utterances), jobs, skip_bad)
        if labels is None:
            graph_for = _one_graph(compiler, network, grammar)
        else:
            graph_for = _transcript_graphs(compiler, labels, corpus.utterances, batch)

        def recognise(utterance: Utterance) -> list[Label]:
            graph, weights = graph_for(utterance)
            scores = scorer.score(utterance.load(), graph.states).log_densities
            return decode(graph, weights, scores, beam, corpus.front_end.frame_period)

        usable = [each for each in corpus.utterances if each.id not in batch.skipped]
        with text_output(out) as stream:
            print(mlf.HEADER, file=stream)
            for utterance, found in batch.each(recognise, usable):
                stream.write(mlf.format_utterance(utterance.id, found))
            batch.check()
    batch.report()
    return batch.skipped


def _one_graph(
    compiler: GraphCompiler, network: PathLike | None, grammar: PathLike | None
) -> GraphSource:
    lexicon, model = compiler.lexicon, compiler.model
    if source := network or grammar:
        words = read_slf(source) if network else read_grammar(source)
        check_vocabulary(words.vocabulary, lexicon, model.hmms)
        graph = compiler.network(words)
        if not len(graph.states) or graph.fewest_frames() == math.inf:
            raise HmmkitError(f"{source}: no words lead from its start to its end. Add them.")
    else:
        check_vocabulary({*lexicon.words, *compiler.bounded([])}, lexicon, model.hmms)
        graph = compiler.loop()
    weights = graph.arc_weights(model.transitions)
    return lambda _: (graph, weights)


def _transcript_graphs(
    compiler: GraphCompiler, labels: PathLike, utterances: Sequence[Utterance], batch: Batch
) -> GraphSource:
    lexicon, model = compiler.lexicon, compiler.model
    pairs = transcribed(utterances, mlf.read_mlf(labels), lexicon, model.hmms, batch)
    check_vocabulary(set(compiler.bounded([])), lexicon, model.hmms)
    labels_of = {utterance.id: own for utterance, own in pairs}

    def graph_for(utterance: Utterance) -> tuple[Graph, Doubles]:
        graph = compiler.transcript([label.name for label in labels_of[utterance.id]])
        return graph, graph.arc_weights(model.transitions)

    return graph_for
