"""Scores and errors as text: HTK's report, NIST's, a table, TSV and JSON."""

import csv
import io
import json
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import NamedTuple

from hmmkit.base.errors import option
from hmmkit.base.records import is_recorded
from hmmkit.base.text import is_misread_column, marked
from hmmkit.score.counts import Alignment, Score
from hmmkit.score.significance import FEWEST_SPEAKERS, Bounds, Comparison

_WIDTH, _WIDE = 67, 78
Confusions = Counter[tuple[str | None, str | None]]  # by what was said and what was heard
_WIDEST_MATRIX = 200


def _percentages(score: Score) -> list[str]:
    counts = score.substitutions, score.deletions, score.insertions
    return [f"{value:.2f}" for value in (*map(score.percent, counts), score.err)]


def _word_counts(score: Score) -> str:
    return (
        f"{score.percent(score.hits):6.2f}({score.percent(score.hits - score.insertions):6.2f})  "
        f"[H={score.hits:4}, D={score.deletions:3}, S={score.substitutions:3}, "
        f"I={score.insertions:3}, N="
    )


def _date() -> str:
    """A report in a file is the same each time."""
    return "no stated time" if is_recorded() else time.ctime()


class HtkStyle(NamedTuple):
    """The parts of HResults' usual report."""

    sentence: str = "SENT"
    word: str = "WORD"
    is_wide: bool = False

    def heading(self, title: str, rule: str = "-") -> str:
        width = _WIDE if self.is_wide else _WIDTH
        before = 37 - len(title) // 2 if self.is_wide else 32 - (len(title) + 1) // 2
        return f"{rule * before} {title} ".ljust(width, rule)

    def title(self, reference: str, results: Sequence[str]) -> list[str]:
        return [
            self.heading("HTK Results Analysis", "="),
            f"  Date: {_date()}",
            f"  Ref : {reference}",
            *(f"  {'   ' if n else 'Rec'} : {name}" for n, name in enumerate(results)),
        ]

    def before_files(self, title: Sequence[str]) -> list[str]:
        return [HtkStyle().heading("Sentence Scores"), *title, self.heading("File Results")]

    def file_line(self, score: Score) -> str:
        return f"{score.system}:  {_word_counts(score)}{score.n:3}]"

    def totals(self, score: Score, speakers: Sequence[Score], details: Sequence[str]) -> list[str]:
        right, width = score.strings - score.wrong_strings, len(self.heading(""))
        return [
            *(self._speaker_lines(speakers, width) if speakers else ()),
            self.heading("Overall Results"),
            f"{self.sentence}: %Correct={100 * right / score.strings:.2f} "
            f"[H={right}, S={score.wrong_strings}, N={score.strings}]",
            f"{self.word}: %Corr={score.percent(score.hits):.2f}, "
            f"Acc={score.percent(score.hits - score.insertions):.2f} "
            f"[H={score.hits}, D={score.deletions}, S={score.substitutions}, "
            f"I={score.insertions}, N={score.n}]",
            *details,
            "=" * width,
        ]

    def _speaker_lines(self, scores: Sequence[Score], width: int) -> Iterator[str]:
        yield self.heading("Speaker Results")
        yield "spkr: %Corr( %Acc )  [ Hits, Dels, Subs, Ins, #Words] %S.Corr [ #Sent ]"
        yield "-" * width
        for each in scores:
            sentences = f"{100 - each.string_err:6.2f} [N={each.strings:3}]"
            yield f"{each.system}: {_word_counts(each)}{each.n:4}] {sentences}"


class NistStyle:
    """The parts of the report in a box, as NIST's programs draw it."""

    _INSIDE = _WIDTH - 6
    _COLUMNS = "  Corr    Sub    Del    Ins    Err"

    heading = HtkStyle().heading

    def title(self, reference: str, results: Sequence[str]) -> list[str]:
        named = (f"{'   ' if n else 'Rec'}: {name}" for n, name in enumerate(results))
        lines = self._boxed(f"HTK Results Analysis at {_date()}", f"Ref: {reference}", *named)
        return [f"    ,{'-' * self._INSIDE}.", *lines]

    def before_files(self, title: Sequence[str]) -> list[str]:
        return [*title, *self._boxed("-", f"     FILE       |{self._COLUMNS}")]

    def file_line(self, score: Score) -> str:
        return "\n".join(self._boxed("-", f"{score.system:>15} |{self._figures(score)}"))

    def totals(self, score: Score, speakers: Sequence[Score], details: Sequence[str]) -> list[str]:
        def row(name: str, each: Score) -> str:
            return f"{name:>7} | {each.strings:4}  |{self._figures(each)}{each.string_err:7.2f}"

        columns = f"{'SPKR |' if speakers else '':>9} # Snt |{self._COLUMNS}  S. Err"
        rows = [line for each in speakers for line in ("-", row(each.system, each))]
        above, below = "-=" if speakers else "=-"
        lines = self._boxed(above, columns, *rows, below, row("Sum/Avg", score))
        return [*lines, f"    `{'-' * self._INSIDE}'", *details]

    def _figures(self, score: Score) -> str:
        figures = f"{score.percent(score.hits):.2f}", *_percentages(score)
        return "".join(f"{figure:>7}" for figure in figures)

    def _boxed(self, *texts: str) -> list[str]:
        """A single character is drawn as a rule."""
        inside = (x * self._INSIDE if len(x) == 1 else f" {x}".ljust(self._INSIDE) for x in texts)
        return [f"    |{line}|" for line in inside]


def unscored(scores: Sequence[Score]) -> Iterator[str]:
    if scores[0].left_out:
        yield f"Reference utterances left out: {scores[0].left_out}"
    for score in scores:
        if score.missing:
            yield f"Reference utterances missing from {score.system}, and deleted: {score.missing}"


def rates(score: Score) -> str:
    substituted, deleted, inserted, wrong = _percentages(score)
    return (
        f"%Sub={substituted} %Del={deleted} %Ins={inserted} %Err={wrong} "
        f"%StringErr={score.string_err:.2f}"
    )


def aligned_table(rows: Sequence[Sequence[str]]) -> list[str]:
    """The first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]


def table(scores: Sequence[Score]) -> list[str]:
    header = ["system", "N", "%Sub", "%Del", "%Ins", "%Err", "%StringErr"]
    if first := scores[0].comparison:
        header += ["%Err interval", "difference", "interval", "p"]
    rows = [[x.system, str(x.n), *_percentages(x), f"{x.string_err:.2f}"] for x in scores]
    for row, score in zip(rows, scores, strict=True):
        if found := score.comparison:
            row.append(_bracketed(found.err_interval, ".2f"))
            p_value = f"{found.p_value:.4f}" if found.speakers > 1 else "-"
            change = f"{found.difference:+.2f}", _bracketed(found.difference_interval, "+.2f")
            row += ["-"] * 3 if found is first else [*change, p_value]
    lines = [*aligned_table([header, *rows]), *unscored(scores)]
    return [*lines, about_the_test(first)] if first else lines


def _bracketed(interval: Bounds | None, form: str) -> str:
    return "-" if interval is None else f"[{interval[0]:{form}}, {interval[1]:{form}}]"


def about_the_test(found: Comparison) -> str:
    if not found.speakers:
        return (
            "Whether the systems differ cannot be decided, since the utterances may come from too "
            "few speakers. "
            f"Name the speakers with {option('speaker_mask')} or {option('speakers')}."
        )
    if found.too_few_speakers:
        return (
            f"There are too few speakers to decide whether the systems differ: {found.speakers}, "
            f"where it takes {FEWEST_SPEAKERS}."
        )
    return (
        f"95% intervals and differences in %Err from {found.baseline}, by a permutation test "
        f"over {found.speakers} speakers."
    )


def tsv(scores: Sequence[Score], wide: bool) -> str:
    header = ["system", "n", "sub", "del", "ins", "err", *["corr", "string_err"] * wide]
    if scores[0].comparison:
        header += ["err_low", "err_high", "difference", "low", "high", "p"]
    writer = csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n")
    writer.writerow([*header, "left_out", "missing"])
    are_misread = is_misread_column([score.system for score in scores])
    for score in scores:
        row = [marked(score.system, are_misread), score.n, *_percentages(score)]
        row += [f"{score.percent(score.hits):.2f}", f"{score.string_err:.2f}"] * wide
        if found := score.comparison:
            row += [*_ends(found.err_interval), f"{found.difference:.2f}"]
            row += [*_ends(found.difference_interval), f"{found.p_value:.4f}"]
        writer.writerow([*row, score.left_out, score.missing])
    return text.getvalue().removesuffix("\n")


def _ends(interval: Bounds | None) -> list[str]:
    return [f"{end:.2f}" for end in interval] if interval else ["", ""]


def as_json(scores: Sequence[Score], extras: Sequence[Mapping[str, object]]) -> str:
    """One object, or a list of them for several systems."""
    objects = [
        {"system": score.system}
        | _fields(score)
        | {"left_out": score.left_out, "missing": score.missing, "ignore_case": score.ignore_case}
        | ({"comparison": asdict(score.comparison)} if score.comparison else {})
        | ({"speakers": {x.system: _fields(x) for x in score.speakers}} if score.speakers else {})
        | dict(extra)
        for score, extra in zip(scores, extras, strict=True)
    ]
    return json.dumps(objects[0] if len(objects) == 1 else objects)


def _fields(score: Score) -> dict[str, object]:
    return {
        "n": score.n,
        "sub": score.substitutions,
        "del": score.deletions,
        "ins": score.insertions,
        "err": score.err,
        "strings": score.strings,
        "string_err": score.string_err,
    }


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
