import logging
from collections.abc import Iterable

from hmmkit.base.errors import report_unused, require
from hmmkit.base.output import check_output, text_output
from hmmkit.base.paths import Paths, as_paths
from hmmkit.base.text import PathLike
from hmmkit.corpus.speakers import Speakers
from hmmkit.labels.arpabet import renaming
from hmmkit.labels.unused_options import report_renaming
from hmmkit.score.counts import Score
from hmmkit.score.equivalences import chained
from hmmkit.score.layout import Layout
from hmmkit.score.matching import Matching
from hmmkit.score.report import about_the_test
from hmmkit.score.systems import Results

log = logging.getLogger(__name__)


def hresults(
    results: Paths,
    *,
    labels: Paths,
    equivalences: Iterable[tuple[str, str]] = (),
    fold: str | None = None,
    ignore_case: bool = False,
    exact: bool = False,
    characters: bool = False,
    optional_words: bool = False,
    nist: bool = False,
    missing: str | None = None,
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
    folding `fold`. Letter case and punctuation are ignored in words, where they would make an
    error; `ignore_case` always ignores them, and `exact` never. `nist` aligns as sclite does.
    `characters` compares characters in place of words. With `optional_words`, a word in round
    brackets is correct whether it was heard or not. A result that lacks part of its test set is
    refused, unless `missing` is "deleted", which scores the whole reference, or "ignored", which
    scores what all results have.
    `speaker_mask` or the file `speakers` adds results by speaker, and gives `compare`, which sets
    each system against the first, the speakers for its test. `transcripts`, `confusions` and the
    `errors` commonest of each kind are further details. `style` is "report", "nist", "json" or
    "tsv", to which `wide` adds %Corr and string error. Returns one score for each result file.
    """
    paths, references = as_paths(results), as_paths(labels)
    require(len(paths) > compare, f"Name at least {1 + compare} result files.")
    require(bool(references), "Give the reference with -I.")
    require(missing in (None, "deleted", "ignored"), "--missing must be deleted or ignored.")
    layout = Layout(style, wide, transcripts, confusions, errors)
    if style == "tsv" and not compare:
        report_unused(
            "--json has speakers, and --tsv none", {"-k": speaker_mask, "--speakers": speakers}
        )
    pairs = list(equivalences)
    matching = Matching(
        renaming(fold, chained(pairs)), nist, ignore_case, exact, characters, optional_words
    )

    found = Results(paths, references)
    check_output(out, [speakers, found.files])
    systems = found.scored(matching, Speakers(speaker_mask, speakers), compare, missing)
    if fold or pairs:
        used = systems[0].matching
        report_renaming(found.names(used), fold, pairs, used.spelt)
    test = systems[0].score.comparison
    if test and test.too_few_speakers and (out or style in ("json", "tsv")):
        log.warning("%s", about_the_test(test))
    with text_output(out) as stream:
        print(*layout.lines(systems, references), sep="\n", file=stream)
    return [system.score for system in systems]
