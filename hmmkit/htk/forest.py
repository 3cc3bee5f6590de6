"""HHEd's questions about the names of models, its decision trees, and the file of both."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Flags
from hmmkit.base.text import in_quotes, quote
from hmmkit.htk.item_lists import Scanner, any_of
from hmmkit.model.definitions import State

Branch = int | State  # a row, or a leaf


class Tree(NamedTuple):
    root: Branch
    rows: dict[int, tuple[str, Branch, Branch]]  # a question, and the branches for no and yes


class Forest:
    def __init__(self) -> None:
        self.questions: dict[str, list[str]] = {}
        self.trees: dict[tuple[str, int], Tree] = {}  # by phone, and number of state
        self._answers: dict[str, Flags] = {}

    def add_question(self, name: str, patterns: list[str]) -> None:
        self.questions[name] = patterns
        self._answers.clear()

    def answer(self, question: str, name: str) -> bool:
        return bool(any_of(*self.questions[question]).match(name))

    def answers(self, names: Sequence[str]) -> Flags:
        """To every question, for a model that has these names."""
        for name in names:
            if name not in self._answers:
                self._answers[name] = np.array([self.answer(x, name) for x in self.questions], bool)
        return np.asarray(np.any([self._answers[name] for name in names], axis=0))

    def state(self, tree: Tree, name: str) -> State:
        branch = tree.root
        while not isinstance(branch, State):
            question, no, yes = tree.rows[branch]
            branch = yes if self.answer(question, name) else no
        return branch

    def lines(self) -> Iterator[str]:
        def spelt(branch: Branch) -> str:
            if isinstance(branch, State):
                return f"{in_quotes(branch.name or ''):>9}"
            return f" {-branch:5}   "

        for name, patterns in self.questions.items():
            yield f"QS {_in_single_quotes(name)} {{ {','.join(map(in_quotes, patterns[::-1]))} }}"
        yield ""
        for (phone, number), (root, rows) in self.trees.items():
            yield f"{quote(phone)}[{number}]"
            if isinstance(root, State):
                yield f"   {spelt(root).strip()}"
            else:
                yield "{"
                for row, (question, no, yes) in rows.items():
                    yield f" {-row:3} {_in_single_quotes(question):>24}  {spelt(no)}  {spelt(yes)} "
                yield "}"
            yield ""

    def read(self, scanner: Scanner, states: Mapping[str, State]) -> None:
        while scanner.peek():
            if (word := scanner.word()) == "QS":
                self.add_question(scanner.word(), scanner.patterns()[::-1])
            elif heading := re.fullmatch(r"(.+)\[(\d{1,9})\]", word):
                self.trees[heading[1].strip('"'), int(heading[2])] = self._tree(scanner, states)
            else:
                raise scanner.error(
                    f"expected QS or a tree of states such as aa[2], found {word[:40]}. "
                    "Give the file that ST wrote."
                )

    def _tree(self, scanner: Scanner, states: Mapping[str, State]) -> Tree:
        def branch(after: int) -> Branch:
            is_quoted, word = scanner.peek() in "\"'", scanner.word()
            if not is_quoted and re.fullmatch(r"-\d{1,9}", word) and -int(word) > after >= 0:
                return -int(word)
            if word not in states:
                raise scanner.error(
                    f"{word[:40]} is neither a later node nor a state of the models. "
                    "Give the trees that these models were made with."
                )
            return states[word]

        if not scanner.accept("{"):
            return Tree(branch(-1), {})
        rows = {}
        while not scanner.accept("}"):
            row, question = -scanner.integer(), scanner.word()
            if question not in self.questions:
                raise scanner.error(f"the question {question} is not defined. Add its QS line.")
            rows[row] = question, branch(row), branch(row)
        reached = {0, *(x for fields in rows.values() for x in fields if isinstance(x, int))}
        if missing := reached - rows.keys():
            raise scanner.error(f"this tree lacks node {-min(missing)}. Check that it is whole.")
        return Tree(0, rows)


def _in_single_quotes(name: str) -> str:
    return "'" + re.sub(r"['\\]", r"\\\g<0>", name).replace(" ", r"\040") + "'"
