"""The options of recognition and alignment, for either kind of model."""

import math
from dataclasses import dataclass, field
from typing import Literal

from hmmkit.base.errors import require
from hmmkit.language.options import Language, Vocabulary

Level = Literal["words", "phones", "states"]


@dataclass(frozen=True)
class Pruning:
    """What is None takes the default of the kind of model and the task."""

    beam: float | None = None  # 0 for none
    max_active: int | None = None  # discrete states
    hypotheses: int | None = None  # continuous-state: the most that are alive at once
    branches: int | None = None  # continuous-state: the most that enter or leave a phone in a frame

    def __post_init__(self) -> None:
        def within(value: float | None, least: float, most: float) -> bool:
            return value is None or least <= value <= most

        require(within(self.beam, 0, math.inf), "--beam must not be negative.")
        require(within(self.max_active, 0, 10**9), "-u must be from 0 to 1000000000.")
        require(within(self.hypotheses, 1, 10**8), "--hypotheses must be from 1 to 100000000.")
        require(within(self.branches, 1, 10**5), "--branches must be from 1 to 100000.")


@dataclass(frozen=True)
class Task:
    """What is known of the words beforehand."""

    align: bool = False  # the transcript
    length: int | None = None  # their number
    lengths_known: bool = False  # that they are as many as in the transcript
    allow_empty: bool = False  # that there may be none

    def __post_init__(self) -> None:
        require(self.length is None or 1 <= self.length <= 1000, "--length must be from 1 to 1000.")


@dataclass(frozen=True)
class SearchOptions:
    task: Task = field(default_factory=Task)
    vocabulary: Vocabulary = field(default_factory=Vocabulary)
    language: Language = field(default_factory=Language)
    pruning: Pruning = field(default_factory=Pruning)
    level: Level = "words"
    noise_scale: float | None = None  # continuous-state; by default the model's
    tracks: bool = False  # continuous-state
    states_name_phones: bool = False
    confidence: bool = True  # whether the features' variances count

    def __post_init__(self) -> None:
        task, language = self.task, self.language
        require(
            len(language.files) + task.align + (task.length is not None) + task.lengths_known <= 1,
            "Give only one of -w, --grammar, --lm, -a, --length and --lengths-from.",
        )
        require(
            not (task.allow_empty and (language.files or task.align or task.lengths_known)),
            "--allow-empty is for a free loop or --length. In a grammar, put [ ] around the whole.",
        )
        require(task.align or not self.vocabulary.filler, "--filler is for alignment. Add -a.")
        require(
            self.vocabulary.boundary is None or language.network is language.grammar is None,
            "-b cannot be used with a network. Put the word in it.",
        )
