"""The steps from trained monophones to tied triphones."""

import logging

from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError
from hmmkit.base.text import PathLike
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.decode.compiler import Detail, GraphCompiler
from hmmkit.labels.phone_set import SILENCE
from hmmkit.language.dictionary import read_lexicon
from hmmkit.model.discrete import DiscreteModel
from hmmkit.train.clones import clone_sums
from hmmkit.train.grow import tied_model
from hmmkit.train.options import Htie
from hmmkit.train.questions import built_in_questions, read_questions

log = logging.getLogger(__name__)


def check_monophones(model: DiscreteModel, path: PathLike) -> None:
    if model.trees is not None or model.names_triphones:
        raise HmmkitError(f"{path}: has triphones already. Give monophones.")
    if model.mixtures.is_flat:
        raise HmmkitError(f"{path}: is a flat start. Train it with hrest-unc first.")


def tied_triphones(
    monophones: DiscreteModel, data: TranscribedCorpus, options: Htie, batch: Batch
) -> DiscreteModel:
    model = monophones.knowing(data.corpus.front_end)
    contexts = sorted({SILENCE, *(name for name in model.hmms if not model.is_tee(name))})
    if options.questions is None:
        questions = built_in_questions(contexts)
    else:
        questions = read_questions(options.questions, contexts)
    lexicon = read_lexicon(options.dictionary, model.hmms, data.transcripts.names)
    compiler = GraphCompiler(model, lexicon, silence=options.silence, detail=Detail.PHONES)
    parents = model.mixtures.pooled()
    examples = data.training_examples(
        compiler.lexicon, compiler.phones, compiler.bounded([]), batch
    )
    sums = clone_sums(compiler, parents, examples, options.beam, batch)
    tied = tied_model(model, parents, sums, questions, options)
    clones = sum(map(len, sums.values()))
    log.info("%d states in context are tied to %d.", clones, len(tied.state_names))
    return tied
