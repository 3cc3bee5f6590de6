"""The steps that estimate a transform of any kind."""

from hmmkit.base import defaults
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, option, require
from hmmkit.corpus.corpus import Corpus
from hmmkit.corpus.cross_check import unlabelled
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.features.front_end import FrontEnd
from hmmkit.features.transform import Transform
from hmmkit.train.bottleneck import Design, trained_network
from hmmkit.train.frames import ClassedFrames
from hmmkit.train.linear import projection
from hmmkit.train.options import Htransform

_MOST_COLUMNS = 8192


def estimate_transform(
    corpus: Corpus,
    data: TranscribedCorpus | None,
    start: Transform | None,
    options: Htransform,
    batch: Batch,
) -> tuple[FrontEnd, dict[str, object]]:
    """The corpus's front end with the new transform after it, and the settings that made it.

    `data` gives the classes, if any. `start` is a network to train further, which keeps its shape.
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
    frames = ClassedFrames(corpus.front_end, examples, context)
    require(
        frames.width <= _MOST_COLUMNS, f"Over {_MOST_COLUMNS} columns: lower {option('context')}."
    )
    settings = {"command": "htransform", "kind": options.kind, "context": context}
    if data and options.kind == "bottleneck":
        design = Design.of(options, options.dimensions or size, start)
        owners = Speakers.of(options).find([example.id for example in examples]) or {}
        layers = trained_network(frames, design, start, data.held_out, owners, batch)
        settings |= design._asdict() | ({"start": start.label} if start else {})
    else:
        size = options.dimensions or min(size, frames.width)
        layers = (projection(frames, options.kind, size, options.mllt, batch),)
        settings |= {"dimensions": size, "mllt": options.mllt}
    transform = Transform(options.kind, corpus.front_end.names, context, layers)
    return corpus.front_end.followed_by([transform]), settings
