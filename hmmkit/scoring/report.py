"""Scores as text: HTK's report, a table, TSV and JSON."""

import json
import time
from collections.abc import Sequence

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


def table(scores: Sequence[Score]) -> str:
    rows = [[s.system, str(s.n), *_percentages(s), f"{s.string_err:.2f}"] for s in scores]
    return aligned_table([["system", "N", "%Sub", "%Del", "%Ins", "%Err", "%StringErr"], *rows])


def tsv(scores: Sequence[Score]) -> str:
    rows = [[score.system, str(score.n), *_percentages(score)] for score in scores]
    return "\n".join("\t".join(row) for row in [["system", "n", "sub", "del", "ins", "err"], *rows])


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
        for score in scores
    ]
    return json.dumps(objects[0] if len(objects) == 1 else objects)
