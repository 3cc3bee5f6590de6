import logging
from collections.abc import Iterable
from pathlib import Path

from hmmkit.errors import listing, require
from hmmkit.formats.mlf import read_mlf
from hmmkit.formats.output import check_output, text_output
from hmmkit.formats.script import Inputs, as_paths
from hmmkit.formats.text import PathLike
from hmmkit.scoring import report
from hmmkit.scoring.counts import Score, total_score, utterance_errors

log = logging.getLogger(__name__)


def hresults(
    results: Inputs,
    *,
    labels: PathLike,
    equivalences: Iterable[tuple[str, str]] = (),
    style: str = "report",
    out: PathLike | None = None,
) -> list[Score]:
    """Scores each master label file of `results` against `labels`, and prints or writes it.

    Each (a, b) of `equivalences` counts b as a; a = "???" ignores b.
    `style` is "report", "json" or "tsv". Returns one score for each result file.
    """
    paths, equivalences = as_paths(results), list(equivalences)
    require(bool(paths), "Name at least one result file.")
    require(style in ("report", "json", "tsv"), "The style must be report, json or tsv.")
    check_output(out, [labels, *paths])
    reference = read_mlf(labels)
    names = [Path(path).stem for path in paths]
    if len(set(names)) < len(names):
        names = [str(path) for path in paths]
    errors = [utterance_errors(reference, read_mlf(path), equivalences) for path in paths]
    everywhere = {utterance: None for own in errors for utterance in own}
    for name, own in zip(names, errors, strict=True):
        if absent := [utterance for utterance in everywhere if utterance not in own]:
            log.warning("%s is scored without %s, which others have.", name, listing(absent, 10))
    scores = [total_score(name, own) for name, own in zip(names, errors, strict=True)]
    if style != "report":
        text = report.as_json(scores) if style == "json" else report.tsv(scores)
    elif len(scores) == 1:
        text = report.htk_report(scores[0], str(labels), str(paths[0]))
    else:
        text = report.table(scores)
    with text_output(out) as stream:
        print(text, file=stream)
    if unscored := len(reference.labels.keys() - set(map(reference.entry, everywhere))):
        log.info("%d utterances of %s have no result, and are not scored.", unscored, labels)
    return scores
