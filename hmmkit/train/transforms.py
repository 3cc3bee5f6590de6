"""The steps that estimate a transform of any kind."""

from collections.abc import Collection, Sequence

from hmmkit.base import defaults
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, option, require
from hmmkit.corpus.corpus import Corpus
from hmmkit.corpus.cross_check import Transcribed
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.features.front_end import FrontEnd
from hmmkit.features.transform import Layer, Transform
from hmmkit.train.bottleneck import Design, import_torch, trained_network
from hmmkit.train.frames import ClassedFrames
from hmmkit.train.linear import projection
from hmmkit.train.options import Htransform

_MOST_COLUMNS = 8192


class TransformEstimator:
    def __init__(self, options: Htransform, start: Transform | None) -> None:
        """`start` is a network to train further, which keeps its shape."""
        self._options, self._start, self._design = options, start, None
        usual_context, self._usual_dimensions = defaults.TRANSFORM_SHAPES[options.kind]
        self._context = usual_context if options.context is None else options.context
        if options.kind != "bottleneck":
            return
        hidden, size = options.hidden or defaults.HIDDEN, options.dimensions
        activations = (
            options.activation or "sigmoid",
            "linear" if options.linear_output else "sigmoid",
        )
        if start is not None:
            *wide, narrow = start.layers
            hidden, size = [len(layer.biases) for layer in wide], len(start.names)
            self._context, activations = start.context, (wide[0].activation, narrow.activation)
        self._design = Design(
            tuple(hidden),
            size or self._usual_dimensions,
            *activations,
            options.dropout,
            options.epochs or defaults.EPOCHS,
            options.seed or 0,
            options.quick,
        )
        import_torch()

    def estimate(
        self,
        corpus: Corpus,
        examples: Sequence[Transcribed],
        held_out: Collection[str],
        batch: Batch,
    ) -> tuple[FrontEnd, dict[str, object]]:
        """The corpus's front end with the new transform after it, and the settings that made it."""
        options = self._options
        frames = ClassedFrames(corpus.front_end, examples, self._context)
        require(
            frames.width <= _MOST_COLUMNS,
            f"Over {_MOST_COLUMNS} columns: lower {option('context')}.",
        )
        settings: dict[str, object] = {
            "command": "htransform",
            "kind": options.kind,
            "context": self._context,
        }
        layers: tuple[Layer, ...]
        if self._design is None:
            size = options.dimensions or min(self._usual_dimensions, frames.width)
            layers = (projection(frames, options.kind, size, options.mllt, batch),)
            settings |= {"dimensions": size, "mllt": options.mllt}
        else:
            ids = [example.id for example in examples]
            owners = Speakers.of(options).find(ids) or {each: each for each in ids}
            start = self._start.layers if self._start else ()
            layers = trained_network(frames, self._design, start, set(held_out), owners, batch)
            settings |= vars(self._design) | ({"start": self._start.label} if self._start else {})
        transform = Transform(options.kind, corpus.front_end.names, self._context, layers)
        return corpus.front_end.followed_by([transform]), settings


def classed_examples(data: TranscribedCorpus, batch: Batch) -> list[Transcribed]:
    examples = data.labelled_examples(batch)
    if len(data.label_names) < 2:
        raise HmmkitError(
            f"{data.transcripts.source}: has under two kinds of label here. Give an alignment."
        )
    return examples
