"""The options of hlattice."""

from collections.abc import Iterable

from hmmkit.base.errors import option, require
from hmmkit.base.options import Listed, Options, optional, output, repeatable
from hmmkit.base.paths import Paths
from hmmkit.base.text import PathLike
from hmmkit.base.workers import Workers
from hmmkit.labels.options import Renaming, WritesLabels


class _Rescoring(Options, heading="Language"):
    lm: PathLike | None = optional("Rescore with this n-gram, in the ARPA format.")
    lm_scale: float | Iterable[float] = repeatable(
        "Factor on language log probabilities. With `labels`, each is tried.", usual="the lattice's"
    )
    penalty: float | Iterable[float] = repeatable(
        "Log probability for each word. With `labels`, each is tried.", usual="the lattice's"
    )
    dictionary: Paths | None = repeatable("Dictionary that says what HTK's words print.")

    @property
    def scales(self) -> list[float]:
        return _listed(self.lm_scale)

    @property
    def penalties(self) -> list[float]:
        return _listed(self.penalty)

    def check(self) -> None:
        check_weights(self.scales, self.penalties)


def _listed(values: float | Iterable[float]) -> list[float]:
    return list(dict.fromkeys(map(float, values if isinstance(values, Iterable) else [values])))


def check_weights(scales: Iterable[float], penalties: Iterable[float]) -> None:
    require(all(0 <= x <= 1e9 for x in scales), f"{option('lm_scale')} must be from 0 to 1e9.")
    require(all(abs(x) <= 1e9 for x in penalties), f"{option('penalty')} must be within 1e9 of 0.")


class _Results(WritesLabels, heading="Output"):
    nbest: int | None = optional(
        "List the N likeliest strings of words, as a table or an MLF.",
        least=1,
        most=100_000,
        metavar="N",
    )
    lattices: PathLike | None = output("Folder to write the lattices into, as they are now.")
    lattice_beam: float | None = optional(
        "Keep only paths this near the best, in units of the language scale.", usual="all", least=0
    )


class _Errors(Renaming, heading="Errors"):
    labels: Paths | None = repeatable(
        "What was said. Prints the errors of the best paths and of the oracle, in place of words."
    )
    sweep: bool = optional("Try a range of scales and penalties, where none are given.", False)


class Hlattice(_Rescoring, _Results, _Errors, Listed, Workers):
    """Find the best words in lattices, rescore them, or tune the scale and penalty.

    The inputs are lattices in HTK's format, which may be compressed with gzip, or folders of them.
    """

    def check(self) -> None:
        labels, are_several = option("labels"), len(self.scales[1:] + self.penalties[1:]) > 0
        if self.labels:
            self.refuse(f"{labels} gives a table of errors, and no words", "nbest")
        else:
            self.refuse(f"it goes with {labels}", "sweep", "fold", "equivalences")
            require(
                not are_several,
                f"Give {option('lm_scale')} and {option('penalty')} once each, or add {labels}.",
            )
        if are_several or self.sweep:
            self.refuse("a lattice holds one scale and one penalty", "lattices")

    def warn(self) -> None:
        if self.scales and self.penalties:
            self.report_unused("both scales and penalties are given", "sweep")
