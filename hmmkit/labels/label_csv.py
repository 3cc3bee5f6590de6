"""Labels as CSV, for spreadsheets and R: a row for each label."""

from hmmkit.base.csv_text import csv_text
from hmmkit.labels.intervals import seconds
from hmmkit.labels.label_format import Annotation
from hmmkit.labels.labels import Label

HEADER = "utterance,start,end,label,score,word\n"


def write_rows(annotation: Annotation) -> str:
    return "".join(_row(annotation.id, label) for label in annotation.labels)


def _row(utterance_id: str, label: Label) -> str:
    times = ("", "") if label.start is None else (seconds(label.start), seconds(label.end))
    score = "" if label.score is None else f"{label.score:.6f}"
    fields = csv_text(utterance_id), *times, csv_text(label.name), score, csv_text(label.word or "")
    return ",".join(fields) + "\n"
