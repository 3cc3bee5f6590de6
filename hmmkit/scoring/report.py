"""Scores as text: HTK's report, a table, TSV and JSON."""

import json
import time
from collections.abc import Sequence
from dataclasses import asdict

from hmmkit.scoring.counts import Score

_WIDTH = 67


def _percentages(score: Score) -> list[str]:
    counts = score.substitutions, score.deletions, score.insertions
    return [f"{value:.2f}" for value in (*(100 * count / score.n for count in counts), score.err)]


def htk_report(score: Score, reference: str, result: str) -> str:
    right = score.strings - score.wrong_strings
    sub, deleted, inserted, err = _percentages(score)
    lines = [
        f"{' HTK Results Analysis ':=^{_WIDTH}}",
        f"  Date: {time.ctime()}",
        f"  Ref : {reference}",
        f"  Rec : {result}",
        f"{'-' * 24} Overall Results {'-' * 26}",
        f"SENT: %Correct={100 * right / score.strings:.2f} "
        f"[H={right}, S={score.wrong_strings}, N={score.strings}]",
        f"WORD: %Corr={100 * score.hits / score.n:.2f}, "
        f"Acc={100 * (score.hits - score.insertions) / score.n:.2f} "
        f"[H={score.hits}, D={score.deletions}, S={score.substitutions}, "
        f"I={score.insertions}, N={score.n}]",
        f"%Sub={sub} %Del={deleted} %Ins={inserted} %Err={err} %StringErr={score.string_err:.2f}",
        "=" * _WIDTH,
    ]
    return "\n".join(lines)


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


def tsv(scores: Sequence[Score]) -> str:
    rows = [["system", "n", "sub", "del", "ins", "err"], *map(_row, scores)]
    if scores[0].comparison:
        rows[0] += ["err_low", "err_high", "difference", "low", "high", "p"]
    for row, score in zip(rows[1:], scores, strict=True):
        if found := score.comparison:
            points = (*found.err_interval, found.difference, *found.difference_interval)
            row += [*(f"{value:.2f}" for value in points), f"{found.p_value:.4f}"]
    return "\n".join("\t".join(row) for row in rows)


def as_json(scores: Sequence[Score]) -> str:
    """One object, or a list of them for several systems."""
    objects = [
        {
            "system": score.system,
            "n": score.n,
            "sub": score.substitutions,
            "del": score.deletions,
            "ins": score.insertions,
            "err": score.err,
            "strings": score.strings,
            "string_err": score.string_err,
        }
        | ({"comparison": asdict(score.comparison)} if score.comparison else {})
        for score in scores
    ]
    return json.dumps(objects[0] if len(objects) == 1 else objects)
