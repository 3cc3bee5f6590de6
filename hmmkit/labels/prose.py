"""A transcript as people type it: running text of any length, perhaps with speakers' names."""

import re

from hmmkit.labels.label_format import LabelFile
from hmmkit.labels.labels import Label, Speaker
from hmmkit.labels.punctuation import plain_words
from hmmkit.labels.turns import CLOCK, UNNAMED, named_lines

# On a line of its own, or in brackets. Anywhere else, it may be a time of day that is spoken.
_TIME_STAMP = re.compile(rf"^{CLOCK}$|^\d+:\d\d:\d\d\S*|[\[(]{CLOCK}[\])]|#{CLOCK}-\d#")
_DETAIL = re.compile(
    r"(date|title|location|place|duration|length|file( ?name)?|recording|transcri\w+( by)?"
    r"|participants|speakers|project|keywords)\s*:",
    re.IGNORECASE,
)
_LONGEST_HEADING = 50  # words


def prose_labels(file: LabelFile) -> list[Label]:
    """The words in order, without times. Each has its speaker, if several are named."""
    lines = [text for _, text in file.lines]
    if len(lines) == 1 and lines[0].split()[0] == file.id and re.search(r"\d.*\D|\D.*\d", file.id):
        lines = [lines[0].removeprefix(file.id).strip() or file.id]  # a line of Kaldi's text
    turns, name = [], UNNAMED
    for named, text in _without_heading(file, lines):
        name = named or name
        turns += [(name, word) for word in plain_words(_TIME_STAMP.sub(" ", text))]
    if len(lines) > 1:
        file.report_unused("time stamps", (x for own in lines for x in _TIME_STAMP.findall(own)))
    names = dict.fromkeys(name for name, _ in turns)
    speakers = {name: Speaker(place, name) for place, name in enumerate(names)}
    if len(people := names.keys() - {UNNAMED}) < 2:
        speakers = {name: Speaker(0, "", lone_name=lone) for name in names for lone in people}
    return [word._replace(speaker=speakers.get(name)) for name, word in turns]


def _without_heading(file: LabelFile, lines: list[str]) -> list[tuple[str | None, str]]:
    """The named lines. A short text before a dialogue's first speaker is not spoken."""
    named = named_lines(lines)
    starts = [n for n, (name, _) in enumerate(named) if name and not _DETAIL.match(lines[n])]
    heading = lines[: starts[0]] if len({named[n][0] for n in starts}) > 1 else []
    if len(" ".join(heading).split()) > _LONGEST_HEADING:
        return named
    file.report_unused("lines before the first speaker", map(repr, heading))
    return named[len(heading) :]
