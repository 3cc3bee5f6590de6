"""Which errors were made: aligned transcripts, the confusion matrix and the commonest errors."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from hmmkit.base.errors import option
from hmmkit.score.counts import Alignment
from hmmkit.score.report import HtkStyle, aligned_table

Confusions = Counter[tuple[str | None, str | None]]  # by what was said and what was heard

_WIDEST_MATRIX = 200


def confusions_of(alignments: Iterable[Alignment]) -> Confusions:
    return Counter(pair for alignment in alignments for pair in alignment.pairs())


def aligned_transcript(reference: str, result: str, alignment: Alignment) -> Iterator[str]:
    pairs = [(spoken or "", heard or "") for spoken, heard in alignment.pairs()]
    yield f"Aligned transcription: {reference} vs {result}"
    for side, lead in enumerate((" LAB: ", " REC: ")):
        yield lead + "".join(pair[side].ljust(max(map(len, pair)) + 1) for pair in pairs)


def confusion_matrix(confusions: Confusions) -> Iterator[str]:
    """A row for what was said and a column for what was heard, with their names in full."""
    yield HtkStyle().heading("Confusion Matrix")
    said, heard = (sorted(filter(None, {pair[side] for pair in confusions})) for side in (0, 1))
    if len(heard) > _WIDEST_MATRIX:
        yield f"Over {_WIDEST_MATRIX} labels are too many to draw. Use {option('errors')}."
        return
    rows = [["", *heard, "Del", "[%c / %e]"]]
    rows += [[name, *map(str, row), shares] for name, row, shares in _rows(confusions, said, heard)]
    rows.append(["Ins", *(str(confusions[None, name]) for name in heard), "", ""])
    yield from map(str.rstrip, aligned_table(rows))


def narrow_matrix(confusions: Confusions, names: Sequence[str], height: int) -> Iterator[str]:
    """HResults' layout: in the order of `names`, which are cut short and head columns downwards."""
    said, heard = ({pair[side] for pair in confusions} for side in (0, 1))
    columns = [name for name in names if name in heard]
    height = min(height, max(map(len, names), default=1))
    for line in range(height):
        letters = "".join(f"  {name[line : line + 1]:1} " for name in columns)
        yield f"     {letters}" + " Del [ %c / %e]" * (line == height - 1)
    for name, (*counts, deleted), shares in _rows(
        confusions, [x for x in names if x in said], columns
    ):
        cells = "".join(f"{count:4}" if count < 1000 else f" {count}" for count in counts)
        yield f"{name[:4]:>4}{cells} {deleted:4} {shares}".rstrip()
    yield "Ins " + "".join(f"{confusions[None, name]:4}" for name in columns)


def _rows(
    confusions: Confusions, said: Sequence[str], heard: Sequence[str]
) -> Iterator[tuple[str, list[int], str]]:
    """The counts end with the deletions. The shares are left out of a row without confusions."""
    words = sum(count for (spoken, _), count in confusions.items() if spoken)
    for name in said:
        counts, right = [confusions[name, other] for other in heard], confusions[name, name]
        wrong = sum(counts) - right
        shares = f"[{100 * right / sum(counts):4.1f}/{100 * wrong / words:.1f}]" if wrong else ""
        yield name, [*counts, confusions[name, None]], shares


def commonest_errors(confusions: Confusions, most: int) -> dict[str, Sequence[Sequence[object]]]:
    ranked = sorted(confusions.items(), key=lambda item: (-item[1], str(item[0])))
    return {
        "substituted": [[a, b, n] for (a, b), n in ranked if a and b and a != b][:most],
        "deleted": [[spoken, n] for (spoken, heard), n in ranked if heard is None][:most],
        "inserted": [[heard, n] for (spoken, heard), n in ranked if spoken is None][:most],
    }


def commonest_lines(confusions: Confusions, most: int) -> Iterator[str]:
    yield HtkStyle().heading("Commonest Errors")
    for kind, rows in commonest_errors(confusions, most).items():
        named = (f"{' as '.join(map(str, row[:-1]))} ({row[-1]})" for row in rows)
        yield f"{kind.capitalize()}: {', '.join(named) or 'none'}"
