from hmmkit.api.discrete_engine import report_unused_silence
from hmmkit.base import defaults
from hmmkit.base.output import check_output
from hmmkit.base.paths import Paths, as_paths
from hmmkit.base.text import PathLike
from hmmkit.base.workers import Workers
from hmmkit.corpus.inputs import Inputs
from hmmkit.corpus.unused import report_unused_uncertainty
from hmmkit.features.features import Uncertainty
from hmmkit.language.options import Vocabulary
from hmmkit.model.built_in import with_built_in_file
from hmmkit.model.model_file import load_model, save_model
from hmmkit.train.grow import TreeLimits
from hmmkit.train.triphones import TyingOptions, check_monophones, tied_triphones


def htie(
    inputs: Paths = (),
    *,
    model: Paths,
    out: PathLike,
    labels: Paths | None = None,
    dictionary: Paths | None = None,
    hmm_list: PathLike | None = None,
    questions: PathLike | None = None,
    max_states: int | None = None,
    min_gain: float = defaults.LEAF_GAIN,
    min_frames: float = defaults.LEAF_FRAMES,
    keep_mixtures: bool = False,
    beam: float = defaults.TRAINING_BEAM,
    silence: bool = True,
    confidence: bool = True,
    alternatives: bool = True,
    config: Paths | None = None,
    script: PathLike | None = None,
    jobs: int | None = None,
    skip_bad: bool = False,
) -> dict[str, str]:
    """Makes cross-word triphones from trained monophones, tied by decision trees.

    `questions` is an HHEd script with QS lines; without it they are about ARPAbet. A split must
    gain `min_gain` in log likelihood and leave `min_frames` on each side. Each state gets one
    Gaussian or, with `keep_mixtures`, a copy of its monophone's.
    Returns the reason for each utterance that was skipped, by id.
    """
    dictionary = as_paths(dictionary) or None
    limits = TreeLimits(max_states, min_gain, min_frames)
    options = TyingOptions(Vocabulary(dictionary, silence), questions, limits, keep_mixtures, beam)
    workers, model_paths = Workers(jobs, skip_bad), with_built_in_file(model)
    features = Inputs(inputs, script, config, Uncertainty(confidence, alternatives))

    monophones = load_model(model_paths, hmm_list)
    check_monophones(monophones, model_paths[-1])
    data = features.transcribed(features.corpus(monophones.front_end), labels)
    sources = [model_paths, hmm_list, dictionary, questions, features.files, data.transcripts.files]
    check_output(out, sources, hdf5=True)
    report_unused_uncertainty(data.corpus)
    report_unused_silence(options.vocabulary, monophones.hmms)
    with data.corpus.batch(workers) as batch:
        triphones = tied_triphones(monophones, data, options, batch)
        save_model(out, triphones, options.settings(data.corpus.uncertainty))
    return batch.skipped
