"""The command that measures vowels. It is one call to the function of its name."""

from typing import Any

import click

import hmmkit
from hmmkit.cli import options


@click.command()
@options.out("Table to write: .csv or .tsv.  [default: standard output]")
@options.labels("Phones with their times, or transcripts; by default, those beside the audio.")
@click.option("--tier", help="The TextGrids' tier of phones.  [default: phones]")
@click.option(
    "--vowels", metavar="'A B ...'", help="Phones to measure.  [default: ARPAbet and IPA vowels]"
)
@click.option("--lobanov", is_flag=True, help="Add columns that are normalised by speaker.")
@click.option(
    "--verbatim", is_flag=True, help="Put no apostrophe before text such as NA, 007 or =1."
)
@options.aligning
@options.speakers
@click.option(
    "--same-speaker",
    "same_speakers",
    metavar="NAME",
    multiple=True,
    help="A name that is one person's in all transcripts, or '*' for every name; repeatable.",
)
@options.inputs
def hvowels(**arguments: Any) -> None:
    """Measure the formants of every vowel.

    It first aligns the recordings with their transcripts, as halign does, unless -I gives phones
    with their times. Sub-folders are speakers.

    \b
    Examples:
      hmmkit hvowels --out vowels.csv corpus/
      hmmkit hvowels -I grids --lobanov --out vowels.csv corpus/
    """
    hmmkit.hvowels(**arguments)
