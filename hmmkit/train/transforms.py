"""The options of a transform, and the steps that estimate one of any kind."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from hmmkit.base import defaults
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, option, refuse_options, require
from hmmkit.corpus.corpus import Corpus
from hmmkit.corpus.cross_check import Transcribed
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.features.front_end import FrontEnd
from hmmkit.features.transform import Layer, Transform
from hmmkit.train import bottleneck, linear
from hmmkit.train.frames import ClassedFrames

_MOST_COLUMNS = 8192
FOR_NETWORKS = "Layers, dropout, epochs, seeds, speakers and held-out data are for networks."


class NetworkOptions(NamedTuple):
    """As the user gave them, so that they can be refused for other kinds."""

    hidden: tuple[int, ...] = ()
    activation: str | None = None
    linear_output: bool = False
    dropout: float = 0.0
    epochs: int | None = None
    seed: int | None = None
    speakers: Speakers = Speakers()
    quick: bool = False
    start: Transform | None = None

    def shaped_as_start(self, start: Transform) -> "NetworkOptions":
        *wide, narrow = start.layers
        return self._replace(
            hidden=tuple(len(layer.biases) for layer in wide),
            activation=wide[0].activation,
            linear_output=narrow.activation == "linear",
        )

    def design(self, size: int) -> bottleneck.Design:
        return bottleneck.Design(
            self.hidden or defaults.HIDDEN,
            size,
            self.activation or "sigmoid",
            "linear" if self.linear_output else "sigmoid",
            self.dropout,
            defaults.EPOCHS if self.epochs is None else self.epochs,
            self.seed or 0,
            self.quick,
        )


class TransformEstimator:
    def __init__(
        self,
        kind: str,
        context: int | None,
        dimensions: int | None,
        mllt: bool,
        network: NetworkOptions,
    ) -> None:
        require(
            kind in defaults.TRANSFORM_SHAPES, f"{option('kind')} must be pca, lda or bottleneck."
        )
        self._start = network.start
        if kind == "bottleneck" and self._start:
            shape = {
                option("context"): context is not None,
                option("dimensions"): dimensions is not None,
                option("hidden"): network.hidden,
                option("activation"): network.activation,
                option("linear_output"): network.linear_output,
            }
            refuse_options(f"the network of {option('start_from')} keeps its shape", shape)
            context, dimensions = self._start.context, len(self._start.names)
            network = network.shaped_as_start(self._start)
        usual_context, self._usual_dimensions = defaults.TRANSFORM_SHAPES[kind]
        self._context = usual_context if context is None else context
        require(0 <= self._context <= 100, f"{option('context')} must be from 0 to 100.")
        require(
            dimensions is None or 1 <= dimensions <= 4096,
            f"{option('dimensions')} must be from 1 to 4096.",
        )
        self._kind, self._dimensions, self._mllt = kind, dimensions, mllt
        self._speakers, self._design = network.speakers, None
        self.needs_classes = kind != "pca" or mllt
        if kind == "bottleneck":
            require(
                not mllt,
                f"{option('mllt')} is for pca and lda. Run one of them after this, with "
                f"{option('transform')}.",
            )
            self._design = network.design(dimensions or self._usual_dimensions)
            bottleneck.import_torch()
        else:
            require(network == NetworkOptions(), FOR_NETWORKS)

    def estimate(
        self,
        corpus: Corpus,
        examples: Sequence[Transcribed],
        held_out: Collection[str],
        batch: Batch,
    ) -> tuple[FrontEnd, dict[str, object]]:
        """The corpus's front end with the new transform after it, and the settings that made it."""
        frames = ClassedFrames(corpus.front_end, examples, self._context)
        require(
            frames.width <= _MOST_COLUMNS,
            f"Over {_MOST_COLUMNS} columns: lower {option('context')}.",
        )
        settings: dict[str, object] = {
            "command": "htransform",
            "kind": self._kind,
            "context": self._context,
        }
        layers: tuple[Layer, ...]
        if self._design is None:
            size = self._dimensions or min(self._usual_dimensions, frames.width)
            layers = (linear.estimate(frames, self._kind, size, self._mllt, batch),)
            settings |= {"dimensions": size, "mllt": self._mllt}
        else:
            ids = [example.id for example in examples]
            owners = self._speakers.find(ids) or {each: each for each in ids}
            start = self._start.layers if self._start else ()
            layers = bottleneck.train(frames, self._design, start, set(held_out), owners, batch)
            settings |= vars(self._design) | ({"start": self._start.label} if self._start else {})
        transform = Transform(self._kind, corpus.front_end.names, self._context, layers)
        return corpus.front_end.followed_by([transform]), settings


def classed_examples(data: TranscribedCorpus, batch: Batch) -> list[Transcribed]:
    examples = data.labelled_examples(batch)
    if len(data.label_names) < 2:
        raise HmmkitError(
            f"{data.transcripts.source}: has under two kinds of label here. Give an alignment."
        )
    return examples
