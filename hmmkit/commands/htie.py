import logging

from hmmkit import defaults
from hmmkit.batch import Batch
from hmmkit.errors import HmmkitError, require
from hmmkit.features.corpus import gather_corpus
from hmmkit.formats.dictionary import read_lexicon
from hmmkit.formats.model_file import load_model, save_model
from hmmkit.formats.output import check_output
from hmmkit.formats.script import Inputs, as_paths, gather_paths
from hmmkit.formats.text import PathLike
from hmmkit.formats.transcripts import read_transcripts
from hmmkit.graph.compiler import Detail, GraphCompiler
from hmmkit.graph.cross_check import check_vocabulary, transcribed
from hmmkit.model.topology import SILENCE
from hmmkit.tying.clones import clone_sums
from hmmkit.tying.grow import Limits, tied_model
from hmmkit.tying.questions import built_in_questions, read_questions

log = logging.getLogger(__name__)


def htie(
    inputs: Inputs = (),
    *,
    model: Inputs,
    out: PathLike,
    labels: Inputs | None = None,
    dictionary: PathLike | None = None,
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
    config: Inputs | None = None,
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
    require(max_states is None or max_states >= 1, "--max-states must be at least 1.")
    require(min_gain >= 0 and min_frames >= 0, "--min-gain and --min-frames must not be negative.")
    require(beam >= 0, "--beam must not be negative.")
    paths, model_paths = gather_paths(inputs, script), as_paths(model)
    start = load_model(model_paths, hmm_list)
    if start.trees is not None or start.names_triphones:
        raise HmmkitError(f"{model_paths[-1]}: has triphones already. Give monophones.")
    if start.mixtures.is_flat:
        raise HmmkitError(f"{model_paths[-1]}: is a flat start. Train it with hrest-unc first.")
    contexts = sorted({SILENCE, *(name for name in start.hmms if not start.is_tee(name))})
    asked = (
        built_in_questions(contexts) if questions is None else read_questions(questions, contexts)
    )
    corpus = gather_corpus(paths, config, start.front_end, confidence, alternatives)
    transcripts = read_transcripts(labels, corpus.utterances)
    sources = [
        model_paths,
        transcripts.files,
        dictionary,
        hmm_list,
        questions,
        config,
        script,
        paths,
    ]
    check_output(out, sources, hdf5=True)
    lexicon = read_lexicon(dictionary, start.hmms, transcripts.names)
    start = start.knowing(corpus.front_end)
    compiler = GraphCompiler(start, lexicon, silence=silence, detail=Detail.PHONES)
    with Batch(len(corpus.utterances), jobs, skip_bad) as batch:
        examples = transcribed(corpus.utterances, transcripts, lexicon, start.hmms, batch)
        check_vocabulary(compiler.bounded([]), lexicon, start.hmms)
        parents = start.mixtures.pooled()
        sums = clone_sums(compiler, parents, examples, beam, batch)
        limits = Limits(max_states, min_gain, min_frames)
        tied = tied_model(start, parents, sums, asked, limits, keep_mixtures)
        log.info("%d states in context are tied to %d.", len(sums), len(tied.state_names))
        settings = {
            "command": "htie",
            "questions": "ARPAbet" if questions is None else str(questions),
            "max_states": max_states,
            "min_gain": min_gain,
            "min_frames": min_frames,
            "keep_mixtures": keep_mixtures,
            "silence": silence,
            "confidence": confidence,
            "alternatives": alternatives,
        }
        save_model(out, tied, settings)
    return batch.skipped
