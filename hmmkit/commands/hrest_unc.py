from dataclasses import replace

from hmmkit import defaults
from hmmkit.batch import Batch
from hmmkit.errors import require
from hmmkit.features.corpus import open_corpus
from hmmkit.features.front_end import Origin
from hmmkit.formats.dictionary import read_dictionary
from hmmkit.formats.mlf import read_mlf
from hmmkit.formats.model_file import load_model, save_model
from hmmkit.formats.output import check_output
from hmmkit.formats.script import Inputs, as_paths, gather_paths
from hmmkit.formats.text import PathLike
from hmmkit.graph.compiler import GraphCompiler
from hmmkit.graph.cross_check import check_vocabulary, transcribed
from hmmkit.graph.lexicon import Lexicon
from hmmkit.kernels.gaussians import METHODS
from hmmkit.training.reestimate import Transcribed, baum_welch


def hrest_unc(
    inputs: Inputs = (),
    *,
    model: Inputs,
    labels: PathLike,
    out: PathLike,
    dictionary: PathLike | None = None,
    hmm_list: PathLike | None = None,
    mixtures: int | None = None,
    iterations: int = defaults.ITERATIONS,
    method: str = defaults.METHOD,
    covariance: str | None = None,
    beam: float = defaults.TRAINING_BEAM,
    silence: bool = True,
    confidence: bool = True,
    alternatives: bool = True,
    config: Inputs | None = None,
    script: PathLike | None = None,
    jobs: int | None = None,
    skip_bad: bool = False,
) -> dict[str, str]:
    """Trains a model by embedded Baum-Welch, with each frame's variances added to the states'.

    It makes `iterations` passes or, to grow to `mixtures`, as many after each doubling of the
    Gaussians (and before the first, if the model is flat). `method` is "1", "2" or "em".
    `covariance`, "diagonal" or "full", converts the model first.
    Returns the reason for each utterance that was skipped, by id.
    """
    method = str(method)
    require(method in METHODS, "--method must be 1, 2 or em.")
    require(covariance in (None, "diagonal", "full"), "--covariance must be diagonal or full.")
    require(iterations >= 1, "--iterations must be at least 1.")
    require(mixtures is None or 1 <= mixtures <= 4096, "--mixtures must be from 1 to 4096.")
    require(beam >= 0, "--beam must not be negative.")
    paths, model_paths = gather_paths(inputs, script), as_paths(model)
    others = [*model_paths, labels, dictionary, hmm_list, *as_paths(config), script]
    check_output(out, [*others, *(named.path for named in paths)])
    hmms = load_model(model_paths, hmm_list)
    require(
        mixtures is None or mixtures >= hmms.mixtures.smallest,
        f"--mixtures {mixtures} is fewer than the model has. Start from a smaller model.",
    )
    if covariance is not None:
        hmms = replace(hmms, mixtures=hmms.mixtures.with_covariance(full=covariance == "full"))
    lexicon = Lexicon.of_models(hmms.hmms) if dictionary is None else read_dictionary(dictionary)
    compiler = GraphCompiler(hmms, lexicon, silence=silence)
    transcripts = read_mlf(labels)
    with open_corpus(paths, config, hmms.front_end, confidence, alternatives) as corpus:
        if hmms.front_end.origin is Origin.UNKNOWN:
            hmms = replace(hmms, front_end=corpus.front_end)
        batch = Batch(len(corpus.utterances), jobs, skip_bad)
        pairs = transcribed(corpus.utterances, transcripts, lexicon, hmms.hmms, batch)
        check_vocabulary(compiler.bounded([]), lexicon, hmms.hmms)
        examples = [
            Transcribed(utterance, compiler.transcript([label.name for label in own]))
            for utterance, own in pairs
        ]
        trained = baum_welch(
            hmms,
            examples,
            batch,
            mixtures=mixtures or 1,
            iterations=iterations,
            method=method,
            beam=beam,
        )
    settings = {
        "command": "hrest-unc",
        "mixtures": trained.mixtures.largest,
        "iterations": iterations,
        "method": method,
        "beam": beam if beam < float("inf") else 0,
        "silence": silence,
        "confidence": confidence,
        "alternatives": alternatives,
    }
    save_model(out, trained, settings)
    batch.report()
    return batch.skipped
