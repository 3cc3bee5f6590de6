from collections.abc import Sequence

from hmmkit.base.errors import refuse_options, report_unused, require
from hmmkit.base.output import check_output
from hmmkit.base.paths import Paths, as_paths
from hmmkit.base.text import PathLike
from hmmkit.base.workers import Workers
from hmmkit.corpus.cross_check import unlabelled
from hmmkit.corpus.inputs import Inputs
from hmmkit.corpus.speakers import Speakers
from hmmkit.features.front_end_file import load_network, load_transform, save_transform
from hmmkit.model.built_in import with_built_in_file
from hmmkit.train.transforms import (
    FOR_NETWORKS,
    NetworkOptions,
    TransformEstimator,
    classed_examples,
)


def htransform(
    inputs: Paths = (),
    *,
    out: PathLike,
    kind: str = "lda",
    labels: Paths | None = None,
    context: int | None = None,
    dimensions: int | None = None,
    mllt: bool = False,
    hidden: Sequence[int] = (),
    activation: str | None = None,
    linear_output: bool = False,
    dropout: float = 0.0,
    epochs: int | None = None,
    seed: int | None = None,
    held_out: Paths = (),
    speaker_mask: str | None = None,
    speakers: PathLike | None = None,
    quick: bool = False,
    start_from: PathLike | None = None,
    transform: PathLike | None = None,
    config: Paths | None = None,
    script: PathLike | None = None,
    jobs: int | None = None,
    skip_bad: bool = False,
) -> dict[str, str]:
    """Estimates a transform of each frame with `context` frames on either side.

    `kind` is "pca", "lda" or "bottleneck". Each name among the timed `labels` is a class. `mllt`
    adds a rotation that suits diagonal Gaussians. The arguments from `hidden` to `start_from`
    are for a bottleneck network, which is stopped by the features `held_out` or else by a tenth
    of the speakers. `start_from` is a transform or a model whose network is trained further.
    With `transform`, the new one follows that one.
    Returns the reason for each utterance that was skipped, by id.
    """
    held_apart = Speakers(speaker_mask, speakers)
    earlier, start = None, None
    if start_from is not None:
        refuse_options("--start-from brings the transforms before it", {"--transform": transform})
        (start_from,) = with_built_in_file(start_from)
        earlier, start = load_network(start_from)
    network = NetworkOptions(
        tuple(hidden), activation, linear_output, dropout, epochs, seed, held_apart, quick, start
    )
    estimator = TransformEstimator(kind, context, dimensions, mllt, network)
    workers, labels = Workers(jobs, skip_bad), as_paths(labels)
    features = Inputs(inputs, script, config, held_out=held_out)
    require(kind == "bottleneck" or not features.held_out, FOR_NETWORKS)
    if features.held_out:
        report_unused(
            "--held-out says what is held out", {"-k": speaker_mask, "--speakers": speakers}
        )

    if transform is not None:
        earlier = load_transform(transform)
    owner = transform or start_from
    corpus = features.corpus(earlier, owner=owner)
    data = features.transcribed(corpus, labels) if estimator.needs_classes or labels else None
    transcript_files = data.transcripts.files if data else None
    check_output(out, [transcript_files, speakers, owner, features.files], hdf5=True)
    with corpus.batch(workers) as batch:
        examples = classed_examples(data, batch) if data else unlabelled(corpus.utterances)
        front_end, settings = estimator.estimate(
            corpus, examples, data.held_out if data else (), batch
        )
        save_transform(out, front_end, settings)
    return batch.skipped
