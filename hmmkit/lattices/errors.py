"""The errors of lattices' best paths at several scales and penalties, and those of the oracle."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from hmmkit.base.errors import HmmkitError, UtteranceError, listing
from hmmkit.base.paths import NamedPath, Paths, as_paths, named_path
from hmmkit.corpus.collection import Transcripts
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.transcripts import TranscriptReader
from hmmkit.kernels.lattices import PAUSE
from hmmkit.labels.labels import Label
from hmmkit.lattices.lattice import Lattice
from hmmkit.lattices.paths import best_path, labels_along, nearest_path
from hmmkit.score import report
from hmmkit.score.counts import Score, reference_of
from hmmkit.score.matching import Matching
from hmmkit.score.systems import Results, put_on_one_level, suited

Weights = tuple[float | None, float | None]  # a scale and a penalty; None is each lattice's own
ORACLE = "oracle"
_FACTORS = 0.7, 0.8, 0.9, 1, 1.1, 1.2, 1.4
_STEPS = -1, -0.5, 0, 0.5, 1


def weighed(lattice: Lattice, scale: float | None, penalty: float | None) -> Lattice:
    return lattice._replace(
        scale=lattice.scale if scale is None else scale,
        penalty=lattice.penalty if penalty is None else penalty,
    )


def range_around(lattice: Lattice) -> tuple[list[float], list[float]]:
    """Scales and penalties to try. Its own scale is the only one if there is nothing to scale."""
    step = max(lattice.scale, abs(lattice.penalty) / 2) or 1.0
    scales = [round(x * lattice.scale, 4) for x in _FACTORS if x == 1 or lattice.language.any()]
    return list(dict.fromkeys(scales)), [round(lattice.penalty + x * step, 4) for x in _STEPS]


class Reference:
    """What was said in these utterances. It is read, and errors are counted, as by hresults."""

    def __init__(self, labels: Paths, utterances: Sequence[NamedPath]) -> None:
        self._names = {named.id: named.full_name for named in utterances}
        self._said = TranscriptReader(self._names).read(list(map(named_path, as_paths(labels))))
        self._said.seek(self._names)
        self.files, self.words = self._said.files, self._said.names

    def scores(
        self, lattices: Mapping[str, Lattice], tried: Sequence[Weights], matching: Matching
    ) -> dict[Weights | str, Score]:
        results = []
        for weights in tried:
            paths = ((name, weighed(x, *weights)) for name, x in lattices.items())
            results.append(self._result({name: labels_along(x, best_path(x)) for name, x in paths}))
        said = self._said
        if unknown := listing((name for name in lattices if said.find(name) is None), 10):
            raise HmmkitError(f"{said.source} lacks {unknown}. Add them to the reference.")
        put_on_one_level(said, results)
        matching = suited(matching, said, results)
        nearest = {name: self._nearest(name, x, matching) for name, x in lattices.items()}
        found = Results(["best"] * len(tried) + [ORACLE], said, [*results, self._result(nearest)])
        settled = replace(matching, ignore_case=bool(matching.plain))
        systems = found.scored(settled, Speakers(), missing="ignored")
        return dict(zip([*tried, ORACLE], (system.score for system in systems), strict=True))

    def _result(self, heard: dict[str, list[Label]]) -> Transcripts:
        return Transcripts("the lattices", heard, full_names=self._names)

    def _nearest(self, name: str, lattice: Lattice, matching: Matching) -> list[Label]:
        numbers: dict[tuple[str, ...], int] = {(): PAUSE}

        def number(word: str) -> int:
            return numbers.setdefault(tuple(matching.units([word] if word else [])), len(numbers))

        said = [number(label.name) for label in reference_of(self._said, name)]
        spellings = [number(entry.output) for entry in lattice.entries]
        try:
            links = nearest_path(lattice, spellings, [word for word in said if word != PAUSE])
        except UtteranceError as error:
            raise HmmkitError(f"{name} {error}") from None
        return labels_along(lattice, links)


def error_table(scores: Mapping[Weights | str, Score]) -> Iterator[str]:
    """That of hresults, after two columns for the weights."""
    heading, *rows = report.tsv(list(scores.values()), wide=False).split("\n")
    yield f"lm_scale\tpenalty\t{heading}\n"
    for key, row in zip(scores, rows, strict=True):
        weights = (None, None) if isinstance(key, str) else key
        yield "".join("\t" if x is None else f"{x:.9g}\t" for x in weights) + row + "\n"
