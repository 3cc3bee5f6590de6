"""hplot: the steps to its pictures of features, alone or with a model."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hmmkit.api.engine import Engine
from hmmkit.api.feature_plots import (
    Cloud,
    frames_within,
    plot_features,
    plot_gaussians,
)
from hmmkit.api.figures import Span, shortened
from hmmkit.api.options import Hplot
from hmmkit.api.result_plots import plot_track
from hmmkit.base.arrays import Floats, Ints
from hmmkit.base.errors import (
    HmmkitError,
    UsageError,
    UtteranceError,
    listing,
    option,
    require,
    suggestion,
)
from hmmkit.base.paths import NamedPath
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.base.workers import Workers
from hmmkit.corpus.corpus import Corpus, gather_corpus
from hmmkit.corpus.stretches import stretches
from hmmkit.corpus.timed_tiers import TimedLabels, TimedTier
from hmmkit.corpus.transcribed import Transcribed, TranscribedCorpus, sampling_in, unlabelled
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.corpus.wild import Tamer
from hmmkit.decode.continuous import ContinuousSearcher
from hmmkit.decode.options import SearchOptions
from hmmkit.decode.searcher import align, search_whole
from hmmkit.features.features import FeatureArrays, Uncertainty
from hmmkit.labels.labels import Label
from hmmkit.labels.phones import centre_phone
from hmmkit.labels.phrases import phrases_of
from hmmkit.labels.textgrid import speakers_tiers
from hmmkit.model.discrete import DiscreteModel
from hmmkit.sound.config_file import read_config

log = logging.getLogger(__name__)

_USUAL_COLUMNS, _TRACK_COLUMNS, _MOST_COLUMNS = 6, 9, 64
_LENIENT = Workers(skip_bad=True)  # what cannot be drawn is named, and the rest is drawn
_ENOUGH_UTTERANCES, _ENOUGH_FRAMES = 300, 600_000
_LETTERS_ACROSS = 160


def span_within(start: float, end: float | None, last: float, first: float = 0) -> Span:
    span = max(start, first), last if end is None else min(end, last)
    order = f"{option('start')} must come before {option('end')}"
    lasts = f"runs from {first:.13g} to" if first else "lasts"
    require(start >= 0 and span[0] < span[1], f"{order}; the input {lasts} {last:.13g} s.")
    return span


def _corpus(paths: Sequence[NamedPath], options: Hplot, engine: Engine | None) -> Corpus:
    """With the features' own variances, and of the one utterance if that is named."""
    corpus = gather_corpus(paths, read_config(options.config), engine and engine.front_end)
    if not (chosen := [x for x in corpus.utterances if options.utterance in (None, x.id)]):
        raise HmmkitError(f"No input has the id {options.utterance}. hlist shows an archive's ids.")
    corpus = replace(corpus, utterances=chosen)
    return Tamer(engine.densities, options).corpus(corpus) if engine else corpus


def _chosen(given: Sequence[str], known: Sequence[str], kind: str) -> list[str]:
    """Commas part names, except within one that is known."""
    names = [name for text in given for name in ([text] if text in known else text.split(","))]
    for name in (name for name in names if name not in known):
        there = f"There are: {listing(known, 40)}."
        raise HmmkitError(f"No {kind} is named {name}.{suggestion(name, known)} {there}")
    return list(dict.fromkeys(names))


def _columns(
    options: Hplot, names: Sequence[str], usual: int, variances: Floats | None = None
) -> dict[str, int]:
    """By name. Unless some are asked for, those with error bars come first, and empty ones last."""
    if options.columns:
        chosen = _chosen(options.columns, names, "column")
        require(len(chosen) <= _MOST_COLUMNS, f"Give at most {_MOST_COLUMNS} columns.")
        return {name: names.index(name) for name in chosen}
    errors = np.zeros((1, len(names))) if variances is None else variances
    is_known = np.isfinite(errors)
    order = np.lexsort((~(is_known & (errors > 0)).any(axis=0), ~is_known.any(axis=0)))
    if len(names) > usual:
        log.info("%d of %d columns are drawn. %s chooses.", usual, len(names), option("columns"))
    return {names[column]: column for column in sorted(order[:usual].tolist())}


class _Aligner:
    """Searches as hvite-unc would: along the transcripts if there are any, or else freely."""

    def __init__(self, engine: Engine, corpus: Corpus, options: Hplot) -> None:
        self._front_end = corpus.front_end
        self._numbers = {name: number for number, name in enumerate(engine.states)}
        search = SearchOptions(**options.values("dictionary", "noise_scale"))
        if not engine.is_plain:
            has_states = engine.kind == "discrete"
            search = replace(search, align=bool(options.labels), phones=True, states=has_states)
        is_denoised = corpus.front_end.config.is_denoised
        uncertainty = Uncertainty.of(search, engine.settings).settled(is_denoised)
        corpus = corpus.loaded_by(lambda each: uncertainty.apply(each.load()))
        self._aligns, self.examples = search.align, unlabelled(corpus.utterances)
        if not self._aligns:
            self.searcher = engine.searcher(search)
            return
        data = TranscribedCorpus(corpus, read_transcripts(options.labels, corpus.utterances))
        self.searcher = engine.searcher(search, data.transcripts.names)
        lexicon, phones = self.searcher.lexicon, self.searcher.phones
        self.examples = data.examples(lexicon, phones, corpus.batch(_LENIENT))

    def labels(self, example: Transcribed) -> list[Label]:
        if not self._aligns:
            return search_whole(self.searcher, example.utterance.load(), [], self._front_end).labels
        outcome = align(lambda _: self.searcher, example, self._front_end)
        for phrase, reason in outcome.failures.items():
            log.warning("%s is not aligned: it %s", phrase, reason)
        return outcome.labels

    def states(self, labels: Sequence[Label], features: FeatureArrays) -> Ints:
        """Of each frame, or -1."""
        states = np.full(features.frames, -1, np.int32)
        for label in labels:
            first, end = (self._front_end.frame_at(x, features.start) for x in label.span)
            states[first:end] = self._numbers.get(label.name, -1)
        return states


def draw_in_time(
    paths: Sequence[NamedPath], options: Hplot, engine: Engine | None, picture: str
) -> None:
    corpus = _corpus(paths, options, engine)
    first, *others = corpus.utterances
    if others:
        choice = option("utterance")
        log.info("%s is drawn. %s chooses one of the other %d.", first.id, choice, len(others))
    corpus = replace(corpus, utterances=[first])
    try:
        if engine and picture == "track":
            _draw_track(corpus, options, engine)
        else:
            _draw_features(corpus, options, engine)
    except UtteranceError as error:
        raise HmmkitError(f"{first.id}: {error}") from None


def _draw_features(corpus: Corpus, options: Hplot, engine: Engine | None) -> None:
    (utterance,), front_end = corpus.utterances, corpus.front_end
    features, period = utterance.load(), front_end.frame_period
    late = front_end.lateness(features.start)
    span = span_within(options.start, options.end, late + features.frames * period, late)
    shown, edges = frames_within(span, late, period, features.frames)
    means, tiers = None, []
    if engine:
        aligner = _Aligner(engine, corpus, options)
        labels = aligner.labels(aligner.examples[0])
        known = np.pad(engine.densities.pooled().means, [(0, 1), (0, 0)], constant_values=np.nan)
        means = known[aligner.states(labels, features)[shown]]
        tiers = _tiers(labels, aligner.searcher.level, span)
    if options.labels and (not engine or engine.is_plain):
        named = utterance.file.named if utterance.file else NamedPath(utterance.id, utterance.path)
        given = TimedLabels(options.labels, [named])
        tiers += given.tiers(named, lambda: sampling_in(corpus, utterance))
    features = features.part(shown)
    columns = _columns(options, front_end.names, _USUAL_COLUMNS, features.choice(0)[1])
    plot_features(features, edges, columns, means, tiers, utterance.id, span, options.out)


def _tiers(labels: Sequence[Label], level: str, span: Span) -> list[TimedTier]:
    """Less a level that repeats the one above, and the states' names that have no room."""
    letter = (span[1] - span[0]) * TICKS_PER_SECOND / _LETTERS_ACROSS
    tiers: list[TimedTier] = []
    for name, tier in speakers_tiers(labels, level).items():
        if tiers and [x[:3] for x in tier] == [x[:3] for x in tiers[-1].labels]:
            continue
        if name.endswith("states"):
            tier = [x if x.length > letter * len(x.name) else x._replace(name="") for x in tier]
        tiers.append(TimedTier(name, tier))
    return tiers


def draw_gaussians(paths: Sequence[NamedPath], options: Hplot, engine: Engine) -> None:
    names, groups = engine.front_end.names, _groups(engine, options)
    if paths:
        corpus = _corpus(paths, options, engine)
        names, cloud = corpus.front_end.names, _cloud(corpus, options, engine)
    else:
        options.report_unused("no features are given", "labels", "utterance", "config", "keep_wild")
        nothing = np.empty((0, len(names)), np.float32)
        cloud = Cloud(nothing, nothing, None, "No frames")
    columns = _columns(options, names, 2, cloud.variances)
    require(len(columns) <= 2, f"Gaussians are drawn in one or two {option('columns')}.")
    frames = getattr(engine.model, "state_frames", None)
    if cloud.states is not None:
        frames = np.bincount(cloud.states + 1, minlength=len(engine.states) + 1)[1:]
    if frames is None or not np.isfinite(frames).all():
        frames = np.ones(len(engine.states))
    plot_gaussians(engine.densities, np.maximum(frames, 1e-3), groups, cloud, columns, options.out)


def _groups(engine: Engine, options: Hplot) -> Mapping[str, Sequence[int]]:
    """The states of each phone or word, in any context. Those of a lone HMM stand apart."""
    model, states = engine.model, {name: [n] for n, name in enumerate(engine.states)}
    hmms = phones = states
    if isinstance(model, DiscreteModel):
        hmms, phones = {name: list(hmm.states) for name, hmm in model.hmms.items()}, {}
        for name in hmms:
            phone = centre_phone(name) if model.names_triphones else name
            phones.setdefault(phone, []).extend(x for y in model.states_in_context(name) for x in y)
    known = phones | states | hmms | phones  # phones are listed first, and win a shared name
    chosen = _chosen(options.hmm, list(known), "HMM or state") or list(phones)
    groups = {name: sorted(set(known[name])) for name in chosen}
    lone = groups[chosen[0]]
    if len(chosen) == 1 and len(lone) > 1 and set(lone) == set(hmms.get(chosen[0], ())):
        return {engine.states[state]: [state] for state in lone}
    return groups


def _cloud(corpus: Corpus, options: Hplot, engine: Engine) -> Cloud:
    """From some of the utterances and some of their frames, evenly spread."""
    count = len(corpus.utterances)
    corpus = replace(corpus, utterances=corpus.utterances[:: math.ceil(count / _ENOUGH_UTTERANCES)])
    if engine.is_plain:
        options.report_unused("a plain HMM finds its own states", "labels")
    aligner = _Aligner(engine, corpus, options) if options.labels or engine.is_plain else None
    examples = aligner.examples if aligner else unlabelled(corpus.utterances)
    utterances = {each.id: each for each in corpus.utterances}
    most_frames = _ENOUGH_FRAMES // len(utterances)

    def gather(example: Transcribed) -> tuple[FeatureArrays, Ints]:
        features = utterances[example.id].load()  # with its own variances, and not the search's
        states = np.full(features.frames, -1, np.int32)
        if aligner:
            states = aligner.states(aligner.labels(example), features)
        kept = slice(None, None, features.frames // most_frames + 1)
        return features.part(kept).mapped(np.copy), states[kept].copy()

    with corpus.batch(_LENIENT) as batch:
        gathered = [each for _, each in batch.each(gather, examples)]
        batch.check()
    parts, states = zip(*gathered, strict=True)
    values, variances = FeatureArrays.joined(parts).values_and_variances()
    source = f"{count:,} utterances" if count > 1 else shortened(corpus.utterances[0].id)
    if len(parts) < count:
        source = f"{len(parts):,} of {source}"
    title = f"{len(values):,} frames of {source}"
    return Cloud(values, variances, np.concatenate(states) if aligner else None, title)


def _draw_track(corpus: Corpus, options: Hplot, engine: Engine) -> None:
    """Of one utterance, which is aligned if there are labels.

    Of timed phrases, each has a path of its own, and the first that ends after `start` is drawn.
    """
    if isinstance(model := engine.model, DiscreteModel):
        raise UsageError(
            f"{option('show', 'track')} needs a continuous-state model. For this one, use "
            f"{option('show', 'features')}."
        )
    aligner, start = _Aligner(engine, corpus, options), options.start
    (example,), searcher = aligner.examples, aligner.searcher
    assert isinstance(searcher, ContinuousSearcher)
    utterance, words, phrase = example.utterance, example.labels, None
    if phrases := phrases_of(words):
        if not (later := [x for x in phrases if x.end > start * TICKS_PER_SECOND]):
            raise UsageError(
                f"{option('start')} lies after the last phrase, {phrases[-1].description}."
            )
        phrase, words = later[0], later[0].words
        utterance = stretches(utterance, phrases, corpus.front_end)[phrases.index(phrase)]
        if phrases[1:]:
            place = phrase.description
            log.info("The phrase at %s is drawn. %s chooses another.", place, option("start"))
    features, front_end = utterance.load(), corpus.front_end
    offset = phrase.start / TICKS_PER_SECOND if phrase else front_end.lateness(features.start)
    end = offset + features.frames * model.front_end.frame_period
    span = span_within(start, options.end, end, offset)
    columns = _columns(options, model.front_end.names, _TRACK_COLUMNS)
    path = searcher.best_path(features, words)
    plot_track(model, features, path, columns, example.id, offset, span, options.out)
