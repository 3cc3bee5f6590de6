"""Scores as text: HTK's report, a table, TSV and JSON."""

import json
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict

from hmmkit.evaluation.counts import Score

_WIDTH = 67


def _percentages(score: Score) -> list[str]:
    counts = score.substitutions, score.deletions, score.insertions
    return [f"{value:.2f}" for value in (*map(score.percent, counts), score.err)]


def htk_report(score: Score, reference: str, result: str, details: Sequence[str] = ()) -> str:
    right = score.strings - score.wrong_strings
    sub, deleted, inserted, err = _percentages(score)
    lines = [
        f"{' HTK Results Analysis ':=^{_WIDTH}}",
        f"  Date: {time.ctime()}",
        f"  Ref : {reference}",
        f"  Rec : {result}",
        *(_speaker_lines(score.speakers) if score.speakers else ()),
        heading("Overall Results"),
        f"SENT: %Correct={100 * right / score.strings:.2f} "
        f"[H={right}, S={score.wrong_strings}, N={score.strings}]",
        f"WORD: %Corr={score.percent(score.hits):.2f}, "
        f"Acc={score.percent(score.hits - score.insertions):.2f} "
        f"[H={score.hits}, D={score.deletions}, S={score.substitutions}, "
        f"I={score.insertions}, N={score.n}]",
        f"%Sub={sub} %Del={deleted} %Ins={inserted} %Err={err} %StringErr={score.string_err:.2f}",
        *details,
        "=" * _WIDTH,
    ]
    return "\n".join(lines)


def heading(title: str) -> str:
    return f"{'-' * 24} {title} ".ljust(_WIDTH, "-")


def _speaker_lines(scores: Sequence[Score]) -> Iterator[str]:
    yield heading("Speaker Results")
    yield "spkr: %Corr( %Acc )  [ Hits, Dels, Subs, Ins, #Words] %S.Corr [ #Sent ]"
    yield "-" * _WIDTH
    for each in scores:
        yield (
            f"{each.system}: {each.percent(each.hits):6.2f}"
            f"({each.percent(each.hits - each.insertions):6.2f})  [H={each.hits:4}, "
            f"D={each.deletions:3}, S={each.substitutions:3}, I={each.insertions:3}, "
            f"N={each.n:4}] {100 - each.string_err:6.2f} [N={each.strings:3}]"
        )


def nist_report(score: Score, reference: str, result: str, details: Sequence[str] = ()) -> str:
    def row(name: str, each: Score) -> str:
        figures = f"{each.percent(each.hits):.2f}", *_percentages(each), f"{each.string_err:.2f}"
        return f"{name:>7} | {each.strings:4}  |{''.join(map('{:>7}'.format, figures))}"

    inside = _WIDTH - 6
    boxed = [f"HTK Results Analysis at {time.ctime()}", f"Ref: {reference}", f"Rec: {result}"]
    boxed += ["-" if score.speakers else "="]
    boxed += [f"{'SPKR' * bool(score.speakers):>7} {'|' if score.speakers else ' '} # Snt |"]
    boxed[-1] += "  Corr    Sub    Del    Ins    Err  S. Err"
    for each in score.speakers:
        boxed += ["-", row(each.system, each)]
    boxed += ["=" if score.speakers else "-", row("Sum/Avg", score)]
    lines = [text * inside if len(text) == 1 else f" {text}".ljust(inside) for text in boxed]
    top, bottom = f"    ,{'-' * inside}.", f"    `{'-' * inside}'"
    return "\n".join([top, *(f"    |{line}|" for line in lines), bottom, *details])


def aligned_table(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )


def _row(score: Score) -> list[str]:
    return [score.system, str(score.n), *_percentages(score)]


def table(scores: Sequence[Score]) -> str:
    header = ["system", "N", "%Sub", "%Del", "%Ins", "%Err", "%StringErr"]
    rows = [[*_row(score), f"{score.string_err:.2f}"] for score in scores]
    first = scores[0].comparison
    if first is None:
        return aligned_table([header, *rows])
    for row, score in zip(rows, scores, strict=True):
        if found := score.comparison:
            row.append("[{:.2f}, {:.2f}]".format(*found.err_interval))
            interval = "[{:+.2f}, {:+.2f}]".format(*found.difference_interval)
            change = [f"{found.difference:+.2f}", interval, f"{found.p_value:.4f}"]
            row += ["-"] * 3 if found is first else change
    header += ["%Err interval", "difference", "interval", "p"]
    return (
        f"{aligned_table([header, *rows])}\n95% intervals and differences in %Err from "
        f"{first.baseline}, by a paired bootstrap over {first.speakers} speakers."
    )


def tsv(scores: Sequence[Score], wide: bool) -> str:
    rows = [["system", "n", "sub", "del", "ins", "err"], *map(_row, scores)]
    if wide:
        rows[0] += ["corr", "string_err"]
        for row, score in zip(rows[1:], scores, strict=True):
            row += [f"{score.percent(score.hits):.2f}", f"{score.string_err:.2f}"]
    if scores[0].comparison:
        rows[0] += ["err_low", "err_high", "difference", "low", "high", "p"]
    for row, score in zip(rows[1:], scores, strict=True):
        if found := score.comparison:
            points = (*found.err_interval, found.difference, *found.difference_interval)
            row += [*(f"{value:.2f}" for value in points), f"{found.p_value:.4f}"]
    return "\n".join("\t".join(row) for row in rows)


def as_json(scores: Sequence[Score], extras: Sequence[Mapping[str, object]]) -> str:
    """One object, or a list of them for several systems."""
    objects = [
        {"system": score.system}
        | _fields(score)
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
