"""A row in the table of label formats is all that the commands need."""

import subprocess
import sys

WITH_A_NEW_ROW = """
import sys
from pathlib import Path
from hmmkit import labels

source = Path(labels.__file__).with_name("formats.py").read_text().replace("FORMATS = {", '''
from hmmkit.labels.labels import Label
FORMATS = {"bars": LabelFormat(
    (".bars",),
    lambda file: [Entry(file.id, list(map(Label, file.text.split("|"))))],
    lambda annotation: "|".join(label.name for label in annotation.labels),
    file_per_utterance=True,
),''', 1)
sys.modules["hmmkit.labels.formats"] = formats = type(sys)("hmmkit.labels.formats")
exec(source, vars(formats))

from hmmkit.cli.program import program
for line in sys.argv[1:]:
    program(line.split(), standalone_mode=False)
"""


def test_a_new_format_is_written_found_scored_and_described(toy, tmp_path):
    lines = [
        "hvite-unc -H model.h5 --dict dict --format bars --out heard toy.h5",
        "hresults -I words.mlf --tsv heard",
        "hlist heard/u1.bars",
    ]
    command = [sys.executable, "-c", WITH_A_NEW_ROW, *lines]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert (tmp_path / "heard/u1.bars").read_text() == "|".join(toy["u1"])
    assert "heard\t24\t0.00\t0.00\t0.00\t0.00" in printed
    assert "kind:           labels" in printed
