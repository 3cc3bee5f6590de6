from collections.abc import Sequence

from hmmkit import defaults
from hmmkit.batch import Batch
from hmmkit.errors import HmmkitError, UtteranceError, require
from hmmkit.features.corpus import Corpus, gather_corpus, utterance_ids
from hmmkit.features.transform import Layer, Transform
from hmmkit.formats.front_end_file import load_transform, save_transform
from hmmkit.formats.output import check_output
from hmmkit.formats.script import Inputs, as_paths, gather_paths
from hmmkit.formats.text import PathLike
from hmmkit.formats.transcripts import read_transcripts
from hmmkit.graph.cross_check import Transcribed, labelled
from hmmkit.labels.speakers import find_speakers
from hmmkit.transforms import bottleneck, linear
from hmmkit.transforms.frames import ClassedFrames

_MOST_COLUMNS = 8192


def htransform(
    inputs: Inputs = (),
    *,
    out: PathLike,
    kind: str = "lda",
    labels: Inputs | None = None,
    context: int | None = None,
    dimensions: int | None = None,
    mllt: bool = False,
    hidden: Sequence[int] = (),
    activation: str | None = None,
    linear_output: bool = False,
    dropout: float = 0.0,
    epochs: int | None = None,
    seed: int | None = None,
    held_out: Inputs = (),
    speaker_mask: str | None = None,
    speakers: PathLike | None = None,
    transform: PathLike | None = None,
    config: Inputs | None = None,
    script: PathLike | None = None,
    jobs: int | None = None,
    skip_bad: bool = False,
) -> dict[str, str]:
    """Estimates a transform of each frame with `context` frames on either side.

    `kind` is "pca", "lda" or "bottleneck". Each name among the timed `labels` is a class. `mllt`
    adds a rotation that suits diagonal Gaussians. The arguments from `hidden` to `speakers` are
    for a bottleneck network, which is stopped by the features `held_out` or else by a tenth of
    the speakers. With `transform`, the new one follows that one.
    Returns the reason for each utterance that was skipped, by id.
    """
    require(kind in defaults.TRANSFORM_SHAPES, "--kind must be pca, lda or bottleneck.")
    usual_context, usual_dimensions = defaults.TRANSFORM_SHAPES[kind]
    context = usual_context if context is None else context
    require(0 <= context <= 100, "--context must be from 0 to 100.")
    require(dimensions is None or 1 <= dimensions <= 4096, "--dimensions must be from 1 to 4096.")
    has_classes = kind != "pca" or mllt or bool(as_paths(labels))
    settings: dict[str, object] = {"command": "htransform", "kind": kind, "context": context}
    design = None
    if kind == "bottleneck":
        require(
            not mllt, "--mllt is for pca and lda. Run one of them after this, with --transform."
        )
        design = bottleneck.Design(
            tuple(hidden) or defaults.HIDDEN,
            dimensions or usual_dimensions,
            activation or "sigmoid",
            "linear" if linear_output else "sigmoid",
            dropout,
            defaults.EPOCHS if epochs is None else epochs,
            seed or 0,
        )
        bottleneck.import_torch()
    else:
        require(
            not (hidden or linear_output or dropout or held_out)
            and {activation, epochs, seed, speaker_mask, speakers} == {None},
            "The options from --hidden to --speakers are for networks.",
        )
    watched = gather_paths(held_out, None) if as_paths(held_out) else []
    paths = gather_paths(inputs, script) + watched
    earlier = None if transform is None else load_transform(transform)
    corpus = gather_corpus(paths, config, earlier, owner=transform)
    transcripts = read_transcripts(labels, corpus.utterances) if has_classes else None
    files = transcripts.files if transcripts else None
    check_output(out, [files, speakers, transform, config, script, paths], hdf5=True)
    with Batch(len(corpus.utterances), jobs, skip_bad) as batch:
        if transcripts is None:
            examples = [Transcribed(utterance, []) for utterance in corpus.utterances]
        else:
            examples = labelled(corpus.utterances, transcripts, batch)
        frames = ClassedFrames(corpus.front_end, examples, context)
        require(frames.width <= _MOST_COLUMNS, f"Over {_MOST_COLUMNS} columns: lower --context.")
        if transcripts is not None and frames.classes < 2:
            raise HmmkitError(
                f"{transcripts.source}: has under two kinds of label here. Give an alignment."
            )
        layers: tuple[Layer, ...]
        if design is None:
            size = dimensions or min(usual_dimensions, frames.width)
            layers = (linear.estimate(frames, kind, size, mllt, batch),)
            settings |= {"dimensions": size, "mllt": mllt}
        else:
            _require_certain(corpus)
            ids = [example.id for example in examples]
            owners = find_speakers(ids, speaker_mask, speakers) or {each: each for each in ids}
            layers = bottleneck.train(frames, design, set(utterance_ids(watched)), owners, batch)
            settings |= vars(design)
        found = Transform(kind, corpus.front_end.names, context, layers)
        save_transform(out, corpus.front_end.followed_by([found]), settings)
    return batch.skipped


def _require_certain(corpus: Corpus) -> None:
    first = corpus.utterances[0]
    try:
        uncertain = first.load().variances is not None
    except UtteranceError:
        return  # the first pass names it
    if uncertain:
        raise HmmkitError(
            f"{first.path}: has variances, which cannot pass through a network. "
            "Use features without them, such as -C fbank26."
        )
