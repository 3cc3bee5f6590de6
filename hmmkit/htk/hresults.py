"""HResults: scores recognised labels against the reference."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

from hmmkit.base.errors import listing
from hmmkit.htk.arguments import LABELS, Option, Refused, Usage
from hmmkit.htk.call import Call
from hmmkit.htk.faults import NumberedError
from hmmkit.htk.file_names import renamed
from hmmkit.htk.label_finder import LabelFinder, LabelText, without_context
from hmmkit.htk.word_lists import read_names
from hmmkit.labels.levels import Row, moved_to_level
from hmmkit.score import analysis, report
from hmmkit.score.counts import Aligner, Alignment, Score, speaker_scores, total_score
from hmmkit.score.equivalences import chained
from hmmkit.score.matching import Matching

_NO_SPOTTING = "There is no scoring of word spotting; leave it out to count word errors."
USAGE = Usage(
    ("labelList",),
    "recFiles",
    {
        "a": Option("s", "What the report calls a sentence (SENT)"),
        "b": Option("s", "What the report calls a word (WORD)"),
        "c": Option("", "Ignore case"),
        "d": Option("i", "Score the best of so many alternatives", 1),
        "e": Option("ss", "Count the second label as the first; ??? ignores it"),
        "f": Option("", "Give each file's results"),
        "g": Option("s", "The format of the recognised labels"),
        "h": Option("", "Lay the report out as NIST does"),
        "k": Option("s", "Give each speaker's results; % in this mask marks the speaker"),
        "m": Option("i", "Stop after so many files", 1),
        "n": Option("", "Align as NIST does"),
        "p": Option("", "Print the confusion matrix"),
        "s": Option("", "Strip the labels of their contexts"),
        "t": Option("", "Print the aligned transcriptions that have errors"),
        "u": Refused("f", _NO_SPOTTING),
        "w": Refused("", _NO_SPOTTING),
        "z": Option("s", "The name to use in place of ???"),
        **LABELS,
    },
)
_NOTHING_TO_SCORE, _NOT_LISTED = 3330, 3331
_MOST_NAMED_FILES = 5


class _Comparer:
    def __init__(self, call: Call) -> None:
        config = self._config = call.config
        self._call, self._finder = call, LabelFinder(call)
        self._classes = {old: new for new, old in chained(call.repeats("e"))}
        self._null = call.text("z", "???")
        self._strips = call.has("s") or config.flag("STRIPCONTEXT")
        self._ignores_case = call.has("c") or config.flag("IGNORECASE")
        self._aligner = Aligner(Matching(nist=call.has("n") or config.flag("NISTSCORE")).costs)

    def alignments(self) -> Iterator[tuple[LabelText, LabelText, Alignment]]:
        """With the reference and the result."""
        call, finder = self._call, self._finder
        for result in (text for name in call.files for text in finder.each_text(name)):
            reference = finder.text_for(result.name)
            spoken = self._names(finder.rows(reference)[0], "REFLEVEL")
            heard = finder.rows(result, call.text("g", "").upper())[: call.integer("d", 1)]
            each = (self._aligner.align(spoken, self._names(rows, "TESTLEVEL")) for rows in heard)
            yield reference, result, min(each, key=lambda alignment: sum(alignment.counts[1:]))

    def _names(self, rows: Sequence[Row], level_key: str) -> list[str]:
        if level := int(self._config.number(level_key)):
            rows = moved_to_level(rows, level)
        names = (without_context(row.name) if self._strips else row.name for row in rows)
        kept = [new for name in names if (new := self._classes.get(name, name)) != self._null]
        return [name.upper() for name in kept] if self._ignores_case else kept


def run(call: Call) -> None:
    listed = list(read_names(call.leading[0]))
    mask = call.text("k", call.config.text("SPEAKERMASK"))
    style = _style(call, mask)
    found = list(islice(_Comparer(call).alignments(), call.integer("m", None)))
    if not found:
        raise NumberedError(_NOTHING_TO_SCORE, f"{call.files[0]}: holds no transcriptions.")
    alignments = [alignment for _, _, alignment in found]
    matrix = _confusion_matrix(call, alignments, listed, style) if call.has("p") else []
    source = ["", *(values[0] for letter, values in call.given if letter in "IL")][-1]
    title = style.title(source, call.files[:_MOST_NAMED_FILES])
    if call.has("f"):
        print(*style.before_files(title), sep="\n")
    for reference, result, alignment in found:
        if call.has("f"):
            print(style.file_line(total_score(renamed(result.name, ""), [alignment])))
        if call.has("t") and any(alignment.counts[1:]):
            print(*analysis.aligned_transcript(reference.name, result.name, alignment), sep="\n")
    if len(found) == call.integer("m", None):
        print(f"\n** HResults terminated after {len(found)} files **\n")
    speakers, unmatched = _by_speaker([x.name for _, x, _ in found], alignments, mask)
    totals = style.totals(total_score("", alignments), speakers, matrix)
    print(*([] if call.has("f") else title), *totals, sep="\n")
    if unmatched:
        print(f"\n** Speaker Pattern '{mask}' Failed {unmatched} Times **\n")


def _style(call: Call, mask: str | None) -> report.HtkStyle | report.NistStyle:
    if call.has("h"):
        return report.NistStyle()
    sentence = call.text("a", call.config.text("PHRASELABEL") or "SENT")
    word = call.text("b", call.config.text("PHONELABEL") or "WORD")
    return report.HtkStyle(sentence, word, is_wide=mask is not None)


def _confusion_matrix(
    call: Call,
    alignments: Sequence[Alignment],
    listed: Sequence[str],
    style: report.HtkStyle | report.NistStyle,
) -> list[str]:
    confusions = analysis.confusions_of(alignments)
    used = {name for pair in confusions for name in pair if name}
    if absent := listing(sorted(used.difference(listed)), 10):
        raise NumberedError(_NOT_LISTED, f"{call.leading[0]}: lacks {absent}. Add them.")
    height = int(call.config.number("MAXWORDLEN", default=5))
    return [style.heading("Confusion Matrix"), *analysis.narrow_matrix(confusions, listed, height)]


def _by_speaker(
    names: Sequence[str], alignments: Sequence[Alignment], mask: str | None
) -> tuple[Sequence[Score], int]:
    """Also how many names the mask does not fit."""
    if mask is None:
        return (), 0
    wildcards = {"*": ".*?", "?": ".", "%": "(.)"}
    pattern = re.compile("".join(wildcards.get(x, re.escape(x)) for x in mask))
    matches = (pattern.fullmatch(name) or pattern.fullmatch(f"/{name}") for name in names)
    speakers = {str(n): "".join(match.groups()) for n, match in enumerate(matches) if match}
    own = {number: alignments[int(number)] for number in speakers}
    return speaker_scores(own, speakers), len(names) - len(speakers)
