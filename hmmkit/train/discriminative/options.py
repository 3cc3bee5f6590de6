"""The options of hmmirest."""

from hmmkit.base.options import (
    Labelled,
    ModelFiles,
    Options,
    Sourced,
    Uncertain,
    optional,
    required,
)
from hmmkit.base.text import PathLike
from hmmkit.base.workers import Workers
from hmmkit.language.options import Vocabulary
from hmmkit.train.options import KeptTransforms


class _Objective(Options, heading="Rivals"):
    lattices: PathLike | None = optional(
        "Folder with each utterance's lattice, as ID.lat.",
        usual="made with a unigram of the transcripts",
    )
    lm_scale: float | None = optional(
        "Divide the frames' scores by this.", usual="the model's", least=0.01, most=10**4
    )
    boost: float = optional(
        "Favour a rival by this for each frame in a wrong phone.", 0.35, least=0, most=10
    )


class _Steps(Options, heading="Passes"):
    iterations: int = optional("Passes to make.", 3, least=1)
    prior_frames: float = optional(
        "Hold each step back, as by so many frames for each Gaussian.", 300.0, least=1, most=10**9
    )


class Hmmirest(
    ModelFiles,
    Labelled,
    Sourced,
    _Objective,
    _Steps,
    Vocabulary,
    Uncertain,
    KeptTransforms,
    Workers,
):
    """Train a model further, to tell the transcripts from their rivals (boosted MMI).

    Give it the speech that the model was trained on. If that training adapted to speakers, say who
    speaks, and give their `transforms` if you kept them.
    """

    out: PathLike = required("Model to write.", is_output=True)
