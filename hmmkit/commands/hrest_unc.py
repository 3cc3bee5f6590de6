from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hmmkit import defaults
from hmmkit.batch import Batch
from hmmkit.continuous import commands as continuous
from hmmkit.continuous.model_file import is_continuous, load_continuous, save_continuous
from hmmkit.errors import refuse_options, require
from hmmkit.features.corpus import gather_corpus, utterance_ids
from hmmkit.features.front_end import FrontEnd
from hmmkit.formats import hdf5
from hmmkit.formats.dictionary import read_lexicon
from hmmkit.formats.model_file import load_model, save_model
from hmmkit.formats.output import Sources, check_output
from hmmkit.formats.script import Inputs, as_paths, gather_paths
from hmmkit.formats.text import PathLike
from hmmkit.formats.transcripts import read_transcripts
from hmmkit.graph.compiler import GraphCompiler
from hmmkit.graph.cross_check import check_vocabulary, transcribed
from hmmkit.kernels.gaussians import METHODS
from hmmkit.model.model import Model
from hmmkit.shard import Shard
from hmmkit.training import accumulator_file
from hmmkit.training.adapt import Prior
from hmmkit.training.checkpoint import Checkpoint
from hmmkit.training.fingerprint import data_fingerprint, model_fingerprint
from hmmkit.training.growth import Growth
from hmmkit.training.reestimate import Updater, pass_statistics
from hmmkit.training.statistics import Statistics


def hrest_unc(
    inputs: Inputs = (),
    *,
    model: Inputs,
    out: PathLike,
    labels: Inputs | None = None,
    dictionary: PathLike | None = None,
    hmm_list: PathLike | None = None,
    mixtures: int | None = None,
    min_frames: float = defaults.MIN_FRAMES,
    iterations: int | None = None,
    viterbi: bool = False,
    prior_frames: float | None = None,
    method: str | None = None,
    covariance: str | None = None,
    beam: float | None = None,
    noise_scale: float = 1.0,
    slack: int | None = None,
    held_out: Inputs = (),
    lm: PathLike | None = None,
    lm_scale: float = 1.0,
    penalty: float = 0.0,
    silence: bool = True,
    confidence: bool = True,
    alternatives: bool = True,
    config: Inputs | None = None,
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
    A continuous-state model is aligned and re-estimated until nothing changes, at most
    `iterations` times; the features `held_out`, recognised with `lm`, choose the pass to keep.
    Its searches multiply E + C by `noise_scale`, and keep within `slack` frames of timed labels.
    Returns the reason for each utterance that was skipped, by id.
    """
    require(method is None or str(method) in METHODS, "--method must be 1, 2 or em.")
    require(covariance in (None, "diagonal", "full"), "--covariance must be diagonal or full.")
    require(iterations is None or iterations >= 1, "--iterations must be at least 1.")
    require(prior_frames is None or 0 < prior_frames < 1e9, "--prior-frames must be above 0.")
    require(None in (prior_frames, mixtures), "Give --prior-frames or --mixtures, not both.")
    require(slack is None or 0 <= slack <= 10**6, "--slack must be from 0 to a million.")
    require(beam is None or beam >= 0, "--beam must not be negative.")
    part, growth = Shard.parse(shard), Growth(mixtures, min_frames)
    paths, model_paths = gather_paths(inputs, script, scheduler is not None), as_paths(model)
    watched = gather_paths(held_out, None, scheduler is not None) if as_paths(held_out) else []
    sources: Sources = [model_paths, watched, lm, dictionary, hmm_list, config, script, paths]
    check_output(out, sources, hdf5=True)
    language = {"--lm": lm, "-s": lm_scale != 1, "-p": penalty}
    refuse_options("they serve --held-out", {} if watched else language)
    if is_continuous(model_paths):
        discrete = {"--dict": dictionary, "--hmm-list": hmm_list, "--mixtures": mixtures}
        others_given = {"--method": method, "--covariance": covariance, "--shard": shard}
        unused = {**discrete, **others_given, "--prior-frames": prior_frames}
        refuse_options("the model is continuous-state", unused)
        first, pruning = load_continuous(model_paths[0]), continuous.usual_pruning(beam, align=True)
        corpus = gather_corpus([*paths, *watched], config, first.front_end, confidence, False)
        transcripts = read_transcripts(labels, corpus.utterances)
        check_output(out, transcripts.files)
        with Batch(len(corpus.utterances), jobs, skip_bad, scheduler) as batch:
            trained = continuous.train(
                first,
                corpus.utterances,
                set(utterance_ids(watched)),
                transcripts,
                iterations or defaults.CS_ITERATIONS,
                pruning,
                noise_scale,
                slack,
                continuous.Language(lm, lm_scale, penalty),
                batch,
            )
            settings = {"command": "hrest-unc", "confidence": confidence, "beam": pruning.beam}
            save_continuous(out, trained, settings | {"noise_scale": noise_scale, "slack": slack})
        return batch.skipped
    used = {"--held-out": watched, "--noise-scale": noise_scale != 1, "--slack": slack is not None}
    refuse_options("only a continuous-state model has that", used)
    beam = defaults.TRAINING_BEAM if beam is None else beam
    start = load_model(model_paths, hmm_list)
    if hdf5.kind_of(paths[0].path) == accumulator_file.KIND:
        require(shard is None and iterations in (None, 1), "Merging makes one pass, unsharded.")
        asked = {
            "mixtures": mixtures,
            "method": method,
            "covariance": covariance,
            "prior_frames": prior_frames,
        }
        return _merge([named.path for named in paths], start, asked, out)
    require(
        mixtures is None or mixtures >= start.mixtures.smallest,
        f"--mixtures {mixtures} is fewer than the model has. Start from a smaller model.",
    )
    method, iterations = (
        str(method or defaults.METHOD),
        iterations or (1 if shard else defaults.ITERATIONS),
    )
    sizes = growth.passes(start, iterations)
    require(
        shard is None or len(sizes) == 1,
        "A shard makes one pass, so --mixtures can at most double those of a trained model.",
    )
    corpus = gather_corpus(paths, config, start.front_end, confidence, alternatives)
    transcripts = read_transcripts(labels, corpus.utterances)
    check_output(out, transcripts.files)
    check_output(Checkpoint.path_for(out), sources)
    lexicon = read_lexicon(dictionary, start.hmms, transcripts.names)
    run = {
        "command": "hrest-unc",
        "mixtures": mixtures or start.mixtures.largest,
        "split_to": sizes[0] if shard else None,
        "min_frames": min_frames,
        "viterbi": viterbi,
        "prior_frames": prior_frames,
        "iterations": iterations,
        "method": method,
        "covariance": covariance or ("full" if start.mixtures.is_full else "diagonal"),
        "beam": float(beam) if beam < float("inf") else 0.0,
        "silence": silence,
        "confidence": confidence,
        "alternatives": alternatives,
        "model": model_fingerprint(start),
        "data": data_fingerprint(corpus, transcripts, lexicon),
    }
    current = _prepared(start, corpus.front_end, run)
    compiler = GraphCompiler(current, lexicon, silence=silence)
    utterances = part.pick(corpus.utterances)
    with Batch(len(utterances), jobs, skip_bad, scheduler, whole=shard is None) as batch:
        examples = transcribed(utterances, transcripts, compiler.lexicon, compiler.phones, batch)
        check_vocabulary(compiler.bounded([]), compiler.lexicon, compiler.phones)

        def gather(model: Model) -> Statistics:
            return pass_statistics(model, compiler, examples, method, beam, viterbi, batch)

        if shard is not None:
            current = growth.grown(current, sizes[0])
            accumulator_file.write_accumulators(out, current, gather(current), run, part, batch)
            return batch.skipped
        checkpoint, updater = Checkpoint(out, run), _updater(current, run)
        current = checkpoint.resume(current, batch)
        while remaining := sizes[len(current.history) - len(start.history) :]:
            current = growth.grown(current, remaining[0])
            current = updater.finish_pass(current, gather(current))
            if len(remaining) > 1:
                checkpoint.save(current, batch)
        save_model(out, current, run)
        checkpoint.remove(batch)
    return batch.skipped


def _prepared(model: Model, front_end: FrontEnd, run: Mapping[str, Any]) -> Model:
    mixtures = model.mixtures.with_covariance(full=run["covariance"] == "full")
    return replace(model.knowing(front_end), mixtures=mixtures)


def _updater(start: Model, run: Mapping[str, Any]) -> Updater:
    frames = run["prior_frames"]
    return Updater(run["method"], None if frames is None else Prior(start.mixtures, frames))


def _merge(
    paths: Sequence[Path], start: Model, asked: Mapping[str, object], out: PathLike
) -> dict[str, str]:
    shards = accumulator_file.AccumulatorSet.checked(paths, model_fingerprint(start))
    for name, value in asked.items():
        require(
            value is None or str(value) == str(shards.run[name]),
            f"The shards were run with --{name.replace('_', '-')} {shards.run[name]}. "
            "Leave it out when merging.",
        )
    growth = Growth(shards.run["mixtures"], shards.run["min_frames"])
    model = growth.grown(_prepared(start, shards.front_end, shards.run), shards.run["split_to"])
    with Batch(shards.utterances, jobs=1, skip_bad=True) as batch:
        for utterance_id, reason in shards.skipped.items():
            batch.skip(utterance_id, reason)
        model = _updater(model, shards.run).finish_pass(model, shards.total(model))
        save_model(out, model, shards.run)
    return batch.skipped
