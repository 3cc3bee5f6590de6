import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from hmmkit.errors import HmmkitError, listing, require
from hmmkit.formats.mlf import read_mlf
from hmmkit.formats.output import check_output, text_output
from hmmkit.formats.script import Inputs, as_paths
from hmmkit.formats.text import PathLike
from hmmkit.scoring import bootstrap, report
from hmmkit.scoring.counts import Score, total_score, utterance_errors
from hmmkit.scoring.speakers import speakers_by_mask, speakers_from_file

log = logging.getLogger(__name__)


def hresults(
    results: Inputs,
    *,
    labels: PathLike,
    equivalences: Iterable[tuple[str, str]] = (),
    compare: bool = False,
    speaker_mask: str | None = None,
    speakers: PathLike | None = None,
    style: str = "report",
    out: PathLike | None = None,
) -> list[Score]:
    """Scores each master label file of `results` against `labels`, and prints or writes it.

    Each (a, b) of `equivalences` counts b as a; a = "???" ignores b. `compare` sets each system
    against the first, resampling the speakers that `speaker_mask` or the file `speakers` gives.
    `style` is "report", "json" or "tsv". Returns one score for each result file.
    """
    paths, equivalences = as_paths(results), list(equivalences)
    require(len(paths) > compare, f"Name at least {1 + compare} result files.")
    require(style in ("report", "json", "tsv"), "The style must be report, json or tsv.")
    require(None in (speaker_mask, speakers), "Give -k or --speakers, not both.")
    require(compare or speaker_mask is speakers is None, "Speakers are used by --compare.")
    check_output(out, [labels, speakers, *paths])
    reference = read_mlf(labels)
    names = [Path(path).stem for path in paths]
    if len(set(names)) < len(names):
        names = [str(path) for path in paths]
    errors = [utterance_errors(reference, read_mlf(path), equivalences) for path in paths]
    utterances = list({utterance: None for own in errors for utterance in own})
    for name, own in zip(names, errors, strict=True):
        if absent := listing((each for each in utterances if each not in own), 10):
            if compare:
                raise HmmkitError(f"{name} lacks {absent}. --compare needs the same utterances.")
            log.warning("%s is scored without %s, which others have.", name, absent)
    scores = [total_score(name, own) for name, own in zip(names, errors, strict=True)]
    if compare:
        owners = _speakers(utterances, speaker_mask, speakers)
        scores = [
            replace(score, comparison=bootstrap.compare(names[0], errors[0], own, owners))
            for score, own in zip(scores, errors, strict=True)
        ]
    if style != "report":
        text = report.as_json(scores) if style == "json" else report.tsv(scores)
    elif len(scores) == 1:
        text = report.htk_report(scores[0], str(labels), str(paths[0]))
    else:
        text = report.table(scores)
    with text_output(out) as stream:
        print(text, file=stream)
    if unscored := len(reference.labels.keys() - set(map(reference.entry, utterances))):
        log.info("%d utterances of %s have no result, and are not scored.", unscored, labels)
    return scores


def _speakers(utterances: list[str], mask: str | None, path: PathLike | None) -> dict[str, str]:
    if mask is not None:
        return speakers_by_mask(utterances, mask)
    if path is not None:
        return speakers_from_file(utterances, path)
    log.warning(
        "Each utterance counts as a speaker of its own, which makes the intervals too narrow. "
        "Name the speakers with -k or --speakers."
    )
    return {utterance: utterance for utterance in utterances}
