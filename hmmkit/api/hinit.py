from hmmkit.api.kinds import engine_of_kind
from hmmkit.base import defaults
from hmmkit.base.output import check_output
from hmmkit.base.paths import Paths, as_paths
from hmmkit.base.text import PathLike
from hmmkit.base.workers import Workers
from hmmkit.corpus.inputs import Inputs
from hmmkit.corpus.unused import report_unused_uncertainty
from hmmkit.features.features import Uncertainty
from hmmkit.language.options import Vocabulary
from hmmkit.train.growth import Growth
from hmmkit.train.options import DwellLayout, InitialOptions, StateLayout


def hinit(
    inputs: Paths = (),
    *,
    out: PathLike,
    labels: Paths | None = None,
    kind: str = "discrete",
    dictionary: Paths | None = None,
    states: int = defaults.STATES,
    start: str | None = None,
    iterations: int = defaults.KMEANS_ITERATIONS,
    variants: int = 1,
    mixtures: int | None = None,
    min_frames: float = defaults.MIN_FRAMES,
    variance_floor: float = defaults.VARIANCE_FLOOR,
    dwell: tuple[int, int] | None = None,
    transition: tuple[int, int] | None = None,
    durations: str | None = None,
    per_phone: bool = False,
    silence: bool = True,
    confidence: bool = True,
    alternatives: bool = True,
    config: Paths | None = None,
    script: PathLike | None = None,
    jobs: int | None = None,
    skip_bad: bool = False,
) -> dict[str, str]:
    """Makes a first model for each phone of `dictionary` or, without one, for each label.

    Without `labels`, the transcripts are those beside the inputs.
    `start` is "flat" or "kmeans"; by default, k-means if all labels have times. K-means goes on
    to `variants` models for each and to `mixtures` Gaussians with at least `min_frames` each.
    `kind` "cs" makes a continuous-state model from labels with times: `dwell` and `transition`
    are ranges of frames, `durations` "uniform" or "learned", and `per_phone` unshares A and E.
    Returns the reason for each utterance that was skipped, by id.
    """
    dictionary = as_paths(dictionary) or None
    options = InitialOptions(
        Vocabulary(dictionary, silence),
        StateLayout(states, variants, start),
        DwellLayout(dwell, transition, durations, per_phone),
        Growth(mixtures, min_frames),
        iterations,
        variance_floor,
    )
    engine_type, workers = engine_of_kind(kind), Workers(jobs, skip_bad)
    features = Inputs(inputs, script, config, Uncertainty(confidence, alternatives))

    data = features.transcribed(features.corpus(), labels)
    check_output(out, [dictionary, features.files, data.transcripts.files], hdf5=True)
    report_unused_uncertainty(data.corpus)
    with data.corpus.batch(workers) as batch:
        engine_type.initial(data, options, batch).save(out)
    return batch.skipped
