"""HResults: scores recognised labels against the reference."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice

from hmmkit.base.errors import listing
from hmmkit.htk.arguments import LABELS, NumberedError, Option, Refused, Usage
from hmmkit.htk.call import Call
from hmmkit.htk.label_files import LabelFinder, without_context
from hmmkit.htk.names import renamed
from hmmkit.htk.word_lists import read_names
from hmmkit.labels.mlf import Row, moved_to_level
from hmmkit.score import report
from hmmkit.score.counts import Aligner, Alignment, speaker_scores, total_score
from hmmkit.score.matching import Matching, chained

_NO_SPOTTING = "There is no scoring of word spotting; leave it out to count word errors."
USAGE = Usage(
    "labelList",
    "recFiles",
    {
        "a": Option("s", "What the report calls a sentence (SENT)"),
        "b": Option("s", "What the report calls a word (WORD)"),
        "c": Option("", "Ignore case", name="ignore_case"),
        "d": Option("i", "Score the best of so many alternatives", 1),
        "e": Option(
            "ss", "Count the second label as the first; ??? ignores it", name="equivalences"
        ),
        "f": Option("", "Give each file's results"),
        "g": Option("s", "The format of the recognised labels"),
        "h": Option("", "Lay the report out as NIST does"),
        "k": Option(
            "s",
            "Give each speaker's results; % in this mask marks the speaker",
            name="speaker_mask",
        ),
        "m": Option("i", "Stop after so many files", 1),
        "n": Option("", "Align as NIST does", name="nist"),
        "p": Option("", "Print the confusion matrix"),
        "s": Option("", "Strip the labels of their contexts"),
        "t": Option("", "Print the aligned transcriptions that have errors"),
        "u": Refused("f", _NO_SPOTTING),
        "w": Refused("", _NO_SPOTTING),
        "z": Option("s", "The name to use in place of ???"),
        **LABELS,
    },
)
_MOST_NAMED_FILES = 5


def run(call: Call) -> None:
    listed, config = list(read_names(call.leading[0])), call.config
    mask = call.get("k", config.text("SPEAKERMASK"))
    sentence = call.get("a", config.text("PHRASELABEL") or "SENT")
    word = call.get("b", config.text("PHONELABEL") or "WORD")
    style = report.NistStyle() if call.has("h") else report.HtkStyle(sentence, word, bool(mask))
    if not (found := list(islice(_alignments(call), call.get("m")))):
        raise NumberedError(3330, f"{call.files[0]}: holds no transcriptions.")
    _, results, alignments = zip(*found, strict=True)
    matrix = []
    if call.has("p"):
        confusions = report.confusions_of(alignments)
        used = {name for pair in confusions for name in pair if name}
        if absent := listing(sorted(used.difference(listed)), 10):
            raise NumberedError(3331, f"{call.leading[0]}: lacks {absent}. Add them.")
        table = report.narrow_matrix(
            confusions, listed, int(config.number("MAXWORDLEN", default=5))
        )
        matrix = [style.heading("Confusion Matrix"), *table]
    title = style.title(call.get("IL", ""), call.files[:_MOST_NAMED_FILES])
    if call.has("f"):
        print(*style.before_files(title), sep="\n")
    for reference, result, alignment in found:
        if call.has("f"):
            print(style.file_line(total_score(renamed(result, ""), [alignment])))
        if call.has("t") and any(alignment.counts[1:]):
            print(*report.aligned_transcript(reference, result, alignment), sep="\n")
    if len(found) == call.get("m"):
        print(f"\n** HResults terminated after {len(found)} files **\n")
    speakers = _speakers(results, mask) if mask else {}
    scores = speaker_scores({number: alignments[int(number)] for number in speakers}, speakers)
    totals = style.totals(total_score("", alignments), scores, matrix)
    print(*([] if call.has("f") else title), *totals, sep="\n")
    if mask and (unmatched := len(found) - len(speakers)):
        print(f"\n** Speaker Pattern '{mask}' Failed {unmatched} Times **\n")


def _alignments(call: Call) -> Iterator[tuple[str, str, Alignment]]:
    """With the names of the reference and the result."""
    config, finder, null = call.config, LabelFinder(call), call.get("z", "???")
    classes = {old: new for new, old in chained(call.repeats("e"))}
    strips = call.has("s") or config.flag("STRIPCONTEXT")
    ignores_case = call.has("c") or config.flag("IGNORECASE")
    aligner = Aligner(Matching(nist=call.has("n") or config.flag("NISTSCORE")).costs)
    label_format, most = call.get("g", ""), call.get("d", 1)

    def names(rows: list[Row], level_key: str) -> list[str]:
        if level := int(config.number(level_key)):
            rows = moved_to_level(rows, level)
        plain = (without_context(row.name) if strips else row.name for row in rows)
        kept = [new for name in plain if (new := classes.get(name, name)) != null]
        return list(map(str.upper, kept)) if ignores_case else kept

    for result in finder.texts(call.files):
        reference = finder.text_for(result.name)
        spoken, heard = (
            names(finder.rows(reference)[0], "REFLEVEL"),
            finder.rows(result, label_format),
        )
        each = (aligner.align(spoken, names(rows, "TESTLEVEL")) for rows in heard[:most])
        yield reference.name, result.name, min(each, key=lambda x: sum(x.counts[1:]))


def _speakers(names: Iterable[str], mask: str) -> dict[str, str]:
    """By the numbers of the names that the mask fits."""
    wildcards = {"*": ".*?", "?": ".", "%": "(.)"}
    pattern = re.compile("".join(wildcards.get(x, re.escape(x)) for x in mask))
    matches = (pattern.fullmatch(name) or pattern.fullmatch(f"/{name}") for name in names)
    return {str(n): "".join(match.groups()) for n, match in enumerate(matches) if match}
