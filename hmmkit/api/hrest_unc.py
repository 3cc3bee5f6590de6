from hmmkit.adapt.speakers import speakers_to_adapt
from hmmkit.api.kinds import load_engine
from hmmkit.base import defaults
from hmmkit.base.errors import refuse_options, report_unused, require
from hmmkit.base.output import check_output
from hmmkit.base.paths import Paths, as_paths
from hmmkit.base.text import PathLike
from hmmkit.base.workers import Workers
from hmmkit.corpus.inputs import Inputs
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.unused import report_unused_uncertainty
from hmmkit.features.features import Uncertainty
from hmmkit.language.options import Language, Vocabulary
from hmmkit.train.accumulator_file import is_accumulators
from hmmkit.train.checkpoint import Checkpoint
from hmmkit.train.growth import Growth
from hmmkit.train.options import DwellUpdate, GaussianUpdate, TrainingOptions


def hrest_unc(
    inputs: Paths = (),
    *,
    model: Paths,
    out: PathLike,
    labels: Paths | None = None,
    dictionary: Paths | None = None,
    hmm_list: PathLike | None = None,
    mixtures: int | None = None,
    min_frames: float = defaults.MIN_FRAMES,
    iterations: int | None = None,
    viterbi: bool = False,
    prior_frames: float | None = None,
    method: str | None = None,
    covariance: str | None = None,
    beam: float | None = None,
    noise_scale: float | None = None,
    slack: int | None = None,
    held_out: Paths = (),
    lm: PathLike | None = None,
    lm_scale: float | None = None,
    penalty: float | None = None,
    adapt: bool = False,
    speaker_mask: str | None = None,
    speakers: PathLike | None = None,
    silence: bool = True,
    confidence: bool = True,
    alternatives: bool = True,
    config: Paths | None = None,
    script: PathLike | None = None,
    shard: str | None = None,
    scheduler: str | None = None,
    jobs: int | None = None,
    skip_bad: bool = False,
) -> dict[str, str]:
    """Trains a model by embedded Baum-Welch, with each frame's variances added to the states'.

    Without `labels`, the transcripts are those beside the inputs.
    It makes `iterations` passes or, to grow to `mixtures`, as many after each doubling of the
    Gaussians (and before the first, if the model is flat). A state grows only while it has
    `min_frames` for each Gaussian. `viterbi` uses only the best path. With `prior_frames`, each
    Gaussian of `model` counts as that many frames (MAP adaptation). `method` is "1", "2" or "em".
    `covariance`, "diagonal" or "full", converts the model first. With `shard`, "K/N", `out` gets
    that part's accumulators for one pass; given all N as `inputs`, it gets the updated model.
    With `adapt`, each pass first fits a transform of the features (CMLLR) to each speaker that
    `speaker_mask` or `speakers` names, or else to each utterance.
    A continuous-state model is aligned and re-estimated until nothing changes, at most
    `iterations` times; the features `held_out`, recognised with `lm`, choose the pass to keep.
    Its searches multiply E + C by `noise_scale`, and keep within `slack` frames of timed labels.
    The model keeps the language scale or noise scale that training finds, or that is given here.
    Returns the reason for each utterance that was skipped, by id.
    """
    dictionary = as_paths(dictionary) or None
    workers, model_paths = Workers(jobs, skip_bad, shard, scheduler), as_paths(model)
    options = TrainingOptions(
        Vocabulary(dictionary, silence),
        GaussianUpdate(method, covariance, viterbi, prior_frames),
        DwellUpdate(noise_scale, slack, Language(lm=lm, penalty=penalty, lm_scale=lm_scale)),
        Growth(mixtures, min_frames),
        iterations,
        beam,
        speakers_to_adapt(adapt, Speakers(speaker_mask, speakers), workers),
    )
    uncertainty = Uncertainty(confidence, alternatives)
    features = Inputs(inputs, script, config, uncertainty, held_out, absolute=workers.is_remote)
    if not features.held_out:
        refuse_options("they serve --held-out", {"--lm": lm, "-s": lm_scale not in (None, 1)})
        refuse_options("it serves --held-out. For HERest's -p, give --shard K/N", {"-p": penalty})
    sources = [model_paths, hmm_list, dictionary, lm, speakers, features.files]
    check_output(out, sources, hdf5=True)

    engine = load_engine(model_paths, hmm_list)
    if is_accumulators(features.paths[0]):
        is_one_pass = iterations in (None, 1) and not workers.is_sharded
        require(is_one_pass, "Merging makes one pass, unsharded.")
        of_features: dict[str, object] = {"-I": labels, "-C": config, "--skip-bad": skip_bad}
        of_features |= {"--no-confidence": not confidence, "--no-alternatives": not alternatives}
        of_workers = {"--jobs": jobs, "--scheduler": scheduler}
        report_unused("merging reads only accumulators", of_features | of_workers)
        return engine.merge_shards([named.path for named in features.paths], options, out)
    data = features.transcribed(features.corpus(engine.front_end), labels)
    check_output(out, data.transcripts.files)
    report_unused_uncertainty(data.corpus, method)
    paths = [each.path for each in data.corpus.utterances]
    with data.corpus.batch(workers) as batch, Checkpoint(out, batch, paths) as checkpoint:
        check_output(checkpoint.path, sources)
        if workers.is_sharded:
            engine.write_shard(data, options, batch, out)
        else:
            engine.trained(data, options, batch, checkpoint).save(out)
    return batch.skipped
