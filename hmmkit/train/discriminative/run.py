"""A run of hmmirest: each utterance's rivals are found once, and serve all the passes."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hmmkit.base import defaults
from hmmkit.base.arrays import Ints
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, UtteranceError, option
from hmmkit.base.messages import counted
from hmmkit.corpus.transcribed import Transcribed, TranscribedCorpus
from hmmkit.decode.compiler import Detail, GraphCompiler
from hmmkit.decode.composed import ComposedGraph
from hmmkit.decode.decoder import finished
from hmmkit.decode.recognition import bigram_scale
from hmmkit.features.features import FeatureArrays
from hmmkit.language.dictionary import read_lexicon
from hmmkit.language.kneser_ney import estimate
from hmmkit.lattices.lattice import Lattice
from hmmkit.lattices.reading import SUFFIX, read_lattice
from hmmkit.lattices.rescoring import Rescorer
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.scorer import Scorer
from hmmkit.train.alignments import aligned
from hmmkit.train.discriminative.options import Hmmirest
from hmmkit.train.discriminative.passes import Contrast, stepped
from hmmkit.train.discriminative.rivals import Reference, RivalFinder, Rivals
from hmmkit.train.options import KeptTransforms
from hmmkit.train.speakers import Spoken, TrainingSpeakers
from hmmkit.train.statistics import group_sums

log = logging.getLogger(__name__)

_LatticeOf = Callable[[str, FeatureArrays, Reference], Lattice]
_BEAM = 11.0  # of the search and of its lattice, in units of the language scale
_MOST_ACTIVE, _MOST_LINKS = 3000, 30  # in a frame
_ADAPTING_PASSES = 2


class _Example(NamedTuple):
    speech: Spoken
    rivals: Rivals

    @property
    def id(self) -> str:
        return self.speech.id


class _EachSpeaker(KeptTransforms):
    @property
    def adapts(self) -> bool:
        return True


def trained_on_rivals(
    start: DiscreteModel, is_adapted: bool, data: TranscribedCorpus, options: Hmmirest, batch: Batch
) -> tuple[DiscreteModel, dict[str, object]]:
    """With the settings to save. `is_adapted`: whether `start` was trained on adapted frames."""
    start = start.knowing(data.corpus.front_end)
    lexicon = read_lexicon(options.dictionary, start.hmms, data.transcripts.names)
    compiler = GraphCompiler(start, lexicon, silence=options.silence, detail=Detail.PHONES)
    transcribed = data.training_examples(
        compiler.lexicon, compiler.phones, compiler.bounded([]), batch
    )
    batch.check()
    sentences = [compiler.lexicon.parts(example.words) for example in transcribed]
    counts = Counter(word for sentence in sentences for word in sentence)
    usual = bigram_scale(compiler, counts, start.usual_scales.bigram)
    compiler.lm_scale = options.lm_scale or usual
    finder = RivalFinder(compiler, counts, 1 / compiler.lm_scale, options.boost)
    if options.lattices:
        lattice_of = _stored_lattices(Path(options.lattices), transcribed, batch)
    else:
        lattice_of = _searched_lattices(compiler, sentences, finder.phones_of_states, options.boost)
    speakers = TrainingSpeakers(data, _EachSpeaker.of(options) if is_adapted else options)
    for _ in range(_ADAPTING_PASSES if is_adapted and not options.transforms else 0):
        paths = aligned(
            start, compiler, speakers.spoken(transcribed), defaults.TRAINING_BEAM, batch
        )
        speakers.estimate(start, ((path.example, path.states) for path in paths), batch)

    def rivals_of(speech: Spoken) -> Rivals:
        features, period = speech.load(), start.front_end.frame_period
        reference = finder.reference(features, speech.words)
        return finder(features, reference, lattice_of(speech.id, features, reference), period)

    examples = [_Example(*x) for x in batch.each(rivals_of, speakers.spoken(transcribed))]
    batch.check()
    model = _passes(start, examples, options, batch)
    settings = {"command": "hmmirest", "lm_scale": compiler.lm_scale}
    settings |= options.values("boost", "iterations", "prior_frames", "silence")
    return model, settings | data.corpus.uncertainty.settings | speakers.settings


def _passes(
    model: DiscreteModel, examples: Sequence[_Example], options: Hmmirest, batch: Batch
) -> DiscreteModel:
    """The update is not sure to raise the objective, so each step is measured, the last too."""
    contrast, caution = _contrast(model, examples, batch), 1.0
    log.info("start: %s", contrast)
    for number in counted(range(1, options.iterations + 1), "passes"):
        new = stepped(model, contrast, options.prior_frames, caution)
        found = _contrast(new, examples, batch)
        if found.log_probability >= contrast.log_probability:
            model, contrast = new, found
            log.info("pass %d: %s", number, found)
        else:
            caution *= 2
            log.info("pass %d went too far and is undone. Later steps are half as long.", number)
    return model


def _contrast(model: DiscreteModel, examples: Sequence[_Example], batch: Batch) -> Contrast:
    scorer = Scorer(model.mixtures)

    def add(contrast: Contrast, example: _Example) -> None:
        contrast.gather(model, scorer, example.speech.load(), example.rivals)

    return Contrast.total(group_sums(examples, partial(Contrast.empty, model), add, batch))


def _searched_lattices(
    own: GraphCompiler, sentences: Sequence[Sequence[str]], phones_of_states: Ints, boost: float
) -> _LatticeOf:
    """With a unigram. The boost holds the right phones back, which brings out their rivals."""
    model, scale = own.model, own.lm_scale
    compiler = GraphCompiler(
        model, own.lexicon, silence=own.silence, lm_scale=scale, detail=Detail.WORDS
    )
    words = sorted({word for sentence in sentences for word in sentence})
    table = estimate(sentences, order=1).table(list(filter(compiler.takes_time, words)))
    search, scorer = ComposedGraph.of(compiler, table), Scorer(model.mixtures)
    rescorer, states, beam = Rescorer(table), search.graph.states, _BEAM * scale
    is_own = np.arange(phones_of_states.max() + 1)[:, None] == phones_of_states[states]
    handicaps = (boost * scale * is_own).astype(np.float32)

    def lattice_of(_: str, features: FeatureArrays, reference: Reference) -> Lattice:
        scores = scorer.score(features, states).table
        np.subtract(scores.array, handicaps[reference.phones], out=scores.array)
        decoder = finished(search, scores, beam, _MOST_ACTIVE, False, beam, _MOST_LINKS)[1]
        raw = decoder.lattice(model.front_end.frame_period, beam)
        assert raw is not None  # since there is a path
        return rescorer.rescored(raw, beam, thin=True)

    return lattice_of


def _stored_lattices(folder: Path, examples: Sequence[Transcribed], batch: Batch) -> _LatticeOf:
    advice = f"Write them with hvite-unc, or leave out {option('lattices')}."
    if not folder.is_dir():
        raise HmmkitError(f"{folder}: is not a folder of lattices. {advice}")
    files = {}
    for example in examples:
        names = (folder / f"{example.id}{SUFFIX}{end}" for end in ("", ".gz"))
        if path := next(filter(Path.is_file, names), None):
            files[example.id] = path
        else:
            batch.skip(example.id, f"has no lattice in {folder}. {advice}")
    batch.check()

    def lattice_of(name: str, *_: object) -> Lattice:
        try:
            return read_lattice(files[name])
        except HmmkitError as error:
            raise UtteranceError(str(error)) from None

    return lattice_of
