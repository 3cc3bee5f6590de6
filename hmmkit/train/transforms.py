"""Estimates a transform of any kind, and settles how it carries uncertainty."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from hmmkit.base import defaults
from hmmkit.base.arrays import Doubles, Ints
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, listing, option, require
from hmmkit.corpus.corpus import Corpus
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.transcribed import TranscribedCorpus, unlabelled
from hmmkit.features.convolution import CONVOLUTIONAL, NO_CORRELATIONS
from hmmkit.features.front_end import FrontEnd
from hmmkit.features.transform import Layer, Transform
from hmmkit.model.discrete import DiscreteModel, Scales
from hmmkit.model.mixtures import Mixtures
from hmmkit.sound.config import Formants
from hmmkit.train.networks import Design, trained_convolutions, trained_network
from hmmkit.train.options import Htransform
from hmmkit.train.projections import ClassMoments, measure_moments, projection
from hmmkit.train.windows import ClassedFrames, Sample, Windows

log = logging.getLogger(__name__)

_MOST_COLUMNS = 8192
_TINY = 1e-30
_LEAST_BANDS = 4  # the convolutions halve them twice
_NETWORK_SCALES = Scales(9.0, 9.0)  # from held-out speakers


def estimate_transform(
    corpus: Corpus,
    data: TranscribedCorpus | None,
    start: Transform | None,
    model: DiscreteModel | None,
    options: Htransform,
    batch: Batch,
) -> tuple[FrontEnd | DiscreteModel, dict[str, object]]:
    """The corpus's front end with the new transform after it, and the settings that made it.

    `data` gives the classes, if any. `start` is a network to train further, which keeps its shape.
    If the classes are the states of a `model`, the result is that model for the new features.
    """
    examples = data.labelled_examples(batch) if data else unlabelled(corpus.utterances)
    if data and len(data.label_names) < 2:
        raise HmmkitError(
            f"{data.transcripts.source}: has under two kinds of label here. Give an alignment."
        )
    context, size = defaults.TRANSFORM_SHAPES[options.kind]
    if start is not None:
        context = start.context
    elif options.context is not None:
        context = options.context
    # The denoiser's values are estimates of the clean ones, so no noise is left to take out.
    config = corpus.front_end.config
    is_denoised = config.is_denoised and config.formants is Formants.NONE
    uses_variances = not is_denoised or options.variance_scale is not None
    states = model.state_names if model else []
    if data and model and (strangers := sorted(data.label_names - set(states))):
        raise HmmkitError(
            f"{data.transcripts.source}: has labels that are no states of the model: "
            f"{listing(strangers, 5)}. Make them with it, by hvite-unc with "
            f"{option('align')} and {option('states')}."
        )
    frames = ClassedFrames(corpus.front_end, examples, context, uses_variances, states)
    require(
        frames.width <= _MOST_COLUMNS, f"Over {_MOST_COLUMNS} columns: lower {option('context')}."
    )
    settings = {"command": "htransform", "kind": options.kind, "context": context}
    if data and options.kind == CONVOLUTIONAL:
        require(
            frames.width >= _LEAST_BANDS,
            f"A convolutional network needs {_LEAST_BANDS} or more bands of a spectrum. Give those "
            f"of a filterbank, or use {option('kind', 'bottleneck')}.",
        )
        design, sample = Design.of(options, options.dimensions or size, None), frames.sample(batch)
        require(not sample.windows.features.rank, f"The errors are correlated. {NO_CORRELATIONS}")
        _name_hidden_columns(sample, frames)
        network, means, counts = trained_convolutions(frames, sample, design, data.held_out, batch)
        front_end = corpus.front_end.followed_by([network])
        settings |= design._asdict() | {"context": network.context}
        return _hybrid(model, front_end, means, counts) if model else front_end, settings
    covariance = options.covariance or (start.covariance if start else None)
    usual: Doubles | None
    gains = None
    if data and options.kind == "bottleneck":
        design, sample = Design.of(options, options.dimensions or size, start), frames.sample(batch)
        owners = Speakers.of(options).find([example.id for example in examples]) or {}
        _name_hidden_columns(sample, frames)
        layers = trained_network(frames, sample, design, start, data.held_out, owners, batch)
        settings |= design._asdict() | ({"start": start.label} if start else {})
        usual = np.array([sample.columns.means, sample.columns.spreads])
        if is_denoised:
            gains = _network_gains(sample.windows, layers)
    else:
        moments = measure_moments(frames, batch)
        hidden = _name_hidden_columns(moments.cleaning.sample, frames) if moments.cleaning else 0
        size = options.dimensions or min(size, max(frames.width - hidden * (2 * context + 1), 1))
        layers = (projection(frames, moments, options.kind, size, options.mllt, batch),)
        settings |= {"dimensions": size, "mllt": options.mllt}
        by_place = np.array([moments.mean, np.diag(moments.covariance).clip(0)])
        usual = by_place.reshape(2, 2 * context + 1, -1)[:, context]
        if context and (is_denoised or config.targetkind.orders):
            gains = _error_gains(moments, layers[0])
        if moments.cleaning or (context and is_denoised):
            covariance = covariance or "mixed"  # said outright, it keeps the first release away
    if is_denoised:  # its variances are never vast, nor its values wild
        usual = None
    names = corpus.front_end.names
    transform = Transform(options.kind, names, context, layers, covariance, usual, gains)
    settings |= {"covariance": covariance} if covariance else {}
    return corpus.front_end.followed_by([transform]), settings


def _hybrid(
    model: DiscreteModel, front_end: FrontEnd, means: Doubles, counts: Ints
) -> DiscreteModel:
    """The model's words, trees and transitions, with the Gaussians that the network learnt."""
    if unseen := list(compress(model.state_names, counts == 0)):
        log.warning("No frame has these states, so they stay untrained: %s.", listing(unseen, 10))
    return replace(
        model,
        front_end=front_end,
        mixtures=Mixtures.singles(means, np.ones_like(means)),
        variance_floor=np.full(means.shape[1], defaults.VARIANCE_FLOOR),
        history=[],
        state_frames=counts.astype(float),
        scales=_NETWORK_SCALES,
    )


def _error_gains(moments: ClassMoments, layer: Layer) -> Doubles:
    """Errors that neighbouring frames share cancel in each output, as the features themselves do.

    Taken to be unrelated, those of differences would seem hundreds of times their variance.
    """
    weights = layer.weights.astype(np.float64)
    real = (moments.covariance @ weights * weights).sum(axis=0)
    if_unrelated = np.diag(moments.covariance) @ weights**2
    return np.asarray(real / if_unrelated)


def _network_gains(windows: Windows, layers: Sequence[Layer]) -> Doubles:
    """The same for a network, whose units share their errors too.

    Errors that are a tenth of the inputs' variance come out as a tenth of the outputs'.
    """
    block: Any = windows.spliced
    carried = (block @ layers[0].weights).var(axis=0)
    gains = carried / (block.var(axis=0) @ layers[0].weights ** 2 + _TINY)
    for depth, layer in enumerate(layers):
        block = layer.apply(block)
        carried = (carried @ layer.weights**2 if depth else carried) * layer.slopes(block) ** 2
    return np.asarray(gains * block.var(axis=0).sum() / (carried.mean(axis=0).sum() + _TINY))


def _name_hidden_columns(sample: Sample, frames: ClassedFrames) -> int:
    require(
        bool(sample.columns.trust.any()),
        "Nearly all values are missing, or too vague to show how they vary. Give more data, or "
        f"lower {option('variance_scale')}.",
    )
    if names := list(compress(frames.front_end.names, sample.columns.trust == 0)):
        log.warning(
            "The transform gives no weight to %s: nearly all values are missing, or too vague to "
            "show how they vary.",
            listing(names),
        )
    return len(names)
