"""The command that aligns recordings with their transcripts."""

from typing import Any

import click

import hmmkit
from hmmkit.cli import options
from hmmkit.cli.options import FILE


@click.command()
@options.out("Folder for the TextGrids.  [default: standard output, for one recording]")
@options.transcripts
@options.aligning
@click.option("--trust-tiers", is_flag=True, help="Add tiers of confidences and deviations.")
@click.option("--table", type=FILE, help="CSV file of words and phones, with both of those.")
@options.speakers
@options.inputs
def halign(**arguments: Any) -> None:
    """Align recordings with their transcripts, and write TextGrids.

    It needs no model and no dictionary for English. Each transcript lies beside its recording and
    has its name: .txt, .lab, .TextGrid, .eaf, .tsv, .srt or .vtt. Sub-folders are speakers.

    \b
    Examples:
      hmmkit halign --out grids interview.wav corpus/
      hmmkit halign --out grids --dict names.dict --trust-tiers --summary summary.csv corpus/
    """
    hmmkit.halign(**arguments)
