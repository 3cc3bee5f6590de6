"""The command that measures vowels. It is one call to the function of its name."""

from typing import Any

import click

import hmmkit
from hmmkit.cli import options
from hmmkit.cli.options import FILE


@click.command()
@options.out("Table to write: .csv or .tsv.  [default: standard output]")
@click.option(
    "-I",
    "--labels",
    type=FILE,
    multiple=True,
    help="Phones with their times: TextGrids, label files or a folder; repeatable.",
)
@click.option("--tier", help="The TextGrids' tier of phones.  [default: phones]")
@click.option(
    "--vowels", metavar="'A B ...'", help="Phones to measure.  [default: ARPAbet and IPA vowels]"
)
@click.option("--lobanov", is_flag=True, help="Add columns that are normalised by speaker.")
@click.option(
    "--verbatim", is_flag=True, help="Put no apostrophe before text such as NA, 007 or =1."
)
@options.speakers
@options.inputs
def hvowels(**arguments: Any) -> None:
    """Measure the formants of every vowel.

    \b
    Example:
      hmmkit hvowels -I phones.mlf --lobanov --out vowels.csv test
    """
    hmmkit.hvowels(**arguments)
