from collections.abc import Iterable, Mapping

from hmmkit.errors import require
from hmmkit.formats.output import text_output
from hmmkit.formats.script import Inputs, as_paths
from hmmkit.formats.text import PathLike
from hmmkit.labels.arpabet import renaming
from hmmkit.scoring import analysis, report
from hmmkit.scoring.counts import Alignment, Score
from hmmkit.scoring.systems import score_systems


def hresults(
    results: Inputs,
    *,
    labels: Inputs,
    equivalences: Iterable[tuple[str, str]] = (),
    fold: str | None = None,
    ignore_case: bool = False,
    nist: bool = False,
    compare: bool = False,
    speaker_mask: str | None = None,
    speakers: PathLike | None = None,
    transcripts: bool = False,
    confusions: bool = False,
    errors: int = 0,
    style: str = "report",
    wide: bool = False,
    out: PathLike | None = None,
) -> list[Score]:
    """Scores each file or folder of `results` against `labels`, and prints or writes it.

    Each (a, b) of `equivalences` counts b as a; a = "???" ignores b. They follow the TIMIT
    folding `fold`. `ignore_case` also ignores punctuation. `nist` aligns as sclite does.
    `speaker_mask` or the file `speakers` adds results by speaker, and gives `compare`, which sets
    each system against the first, the speakers to resample. `transcripts`, `confusions` and the
    `errors` commonest of each kind are further details. `style` is "report", "nist", "json" or
    "tsv", to which `wide` adds %Corr and string error. Returns one score for each result file.
    """
    paths = as_paths(results)
    require(len(paths) > compare, f"Name at least {1 + compare} result files.")
    require(
        style in ("report", "nist", "json", "tsv"), "The style must be report, nist, json or tsv."
    )
    require(style == "tsv" or not wide, "--wide goes with --tsv.")
    require(errors >= 0, "--errors must not be negative.")
    detailed = transcripts or confusions or errors > 0
    require(not (detailed and style == "tsv"), "-t, -p and --errors do not fit --tsv. Use --json.")
    references, names = as_paths(labels), renaming(fold, equivalences)
    require(bool(references), "Give the reference with -I.")
    systems = score_systems(
        paths, references, speaker_mask, speakers, names, nist, compare, ignore_case, out
    )
    scores = [score for score, _ in systems]
    if style == "tsv":
        lines = [report.tsv(scores, wide)]
    elif style == "json":
        extras = [_json_details(own, transcripts, confusions, errors) for _, own in systems]
        lines = [report.as_json(scores, extras)]
    else:
        lines = []
        by_speaker = bool(scores[0].speakers) and not compare
        if len(paths) == 1 or detailed or by_speaker or style == "nist":
            write = report.nist_report if style == "nist" else report.htk_report
            for path, (score, own) in zip(paths, systems, strict=True):
                lines += analysis.aligned_transcripts(own) if transcripts else []
                lines.append(
                    write(
                        score,
                        " ".join(map(str, references)),
                        str(path),
                        _details(own, confusions, errors),
                    )
                )
        lines += [report.table(scores)] if len(paths) > 1 else []
    with text_output(out) as stream:
        print(*lines, sep="\n", file=stream)
    return scores


def _details(alignments: Mapping[str, Alignment], confusions: bool, errors: int) -> list[str]:
    pairs = analysis.confusions_of(alignments.values() if confusions or errors else ())
    lines = list(analysis.confusion_matrix(pairs)) if confusions else []
    if errors:
        lines += analysis.commonest_lines(analysis.commonest_errors(pairs, errors))
    return lines


def _json_details(
    alignments: Mapping[str, Alignment], transcripts: bool, confusions: bool, errors: int
) -> dict[str, object]:
    pairs = analysis.confusions_of(alignments.values() if confusions or errors else ())
    details: dict[str, object] = {}
    if transcripts:
        details["transcripts"] = {name: list(own.pairs()) for name, own in alignments.items()}
    if confusions:
        details["confusions"] = [[*pair, count] for pair, count in pairs.most_common()]
    if errors:
        details["errors"] = analysis.commonest_errors(pairs, errors)
    return details
