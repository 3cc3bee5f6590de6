"""Commands that work on labels. Each is one call to the function of its name."""

from typing import Any

import click

import hmmkit
from hmmkit.base import defaults
from hmmkit.base.errors import require
from hmmkit.cli import options
from hmmkit.cli.options import FILE


@click.command()
@click.argument("results", nargs=-1, required=True, type=FILE)
@options.labels("What was said.", required=True)
@options.renaming
@click.option("-c", "--ignore-case", is_flag=True, help="Always ignore case and punctuation.")
@click.option("--exact", is_flag=True, help="Count case and punctuation as errors.")
@click.option("--characters", is_flag=True, help="Score characters in place of words.")
@click.option("--optional-words", is_flag=True, help="Count a missing (WORD) as correct.")
@click.option(
    "--missing",
    type=click.Choice(["deleted", "ignored"]),
    help="Score all of the reference, or only what every result has.  [default: the test set]",
)
@click.option("--compare", is_flag=True, help="Test each system's difference from the first.")
@options.speakers
@click.option("-n", "--nist", is_flag=True, help="Align with the costs of NIST's sclite.")
@click.option("-t", "--transcripts", is_flag=True, help="Show the utterances that have errors.")
@click.option("-p", "--confusions", is_flag=True, help="Show the confusion matrix.")
@click.option("--errors", default=0, metavar="N", help="Show the N commonest errors of each kind.")
@click.option("-h", "--nist-table", is_flag=True, help="Print a table in NIST's style.")
@click.option("--json", is_flag=True, help="Print the counts as JSON.")
@click.option("--tsv", is_flag=True, help="Print a tab-separated table.")
@click.option("--wide", is_flag=True, help="Add %Corr and string error to that table.")
@options.out("File to write.  [default: standard output]")
def hresults(json: bool, tsv: bool, nist_table: bool, **arguments: Any) -> None:
    """Score results against the reference. Several files give one table.

    \b
    Examples:
      hmmkit hresults -I words.mlf rec.mlf
      hmmkit hresults -I words.mlf -t -p --errors 5 -k '*-%%%%*' rec.mlf
      hmmkit hresults -I words.mlf --compare --speakers utt2spk old.mlf new.mlf
    """
    require(json + tsv + nist_table <= 1, "Give only one of --json, --tsv and -h.")
    style = "json" if json else "tsv" if tsv else "nist" if nist_table else "report"
    hmmkit.hresults(style=style, **arguments)


@click.command()
@options.label_output
@click.option("--tier", help="Of TextGrids and ELAN files.  [default: the only one, or words]")
@options.renaming
@click.option("--keep", type=click.Choice(["voiced", "unvoiced"]), help="Keep only these phones.")
@click.option("--segments", type=FILE, help="Make each kept run an utterance, and list them here.")
@click.option(
    "--sample-rate",
    type=int,
    help=f"Of times in .phn and .wrd files.  [default: {defaults.TIMIT_RATE}]",
)
@options.files
def hled(**arguments: Any) -> None:
    """Gather, convert, rename and select labels.

    INPUTS are labels in any format, such as master label files, TextGrids, .lab or .txt files,
    Kaldi's text or TIMIT's .phn; or folders of them. Each is PATH or ID=PATH.

    \b
    Examples:
      hmmkit hled --tier phones --out phones.mlf grids
      hmmkit hled --out rec.ctm rec.mlf
      hmmkit hled --fold timit48 -S phn.scp --out phones.mlf
    """
    hmmkit.hled(**arguments)


@click.command()
@click.option(
    "--dict", "dictionary", type=FILE, multiple=True, help="Your own pronunciations; repeatable."
)
@click.option("--plain-phones", is_flag=True, help="Write phones in lower case, without stress.")
@options.out("Dictionary to write.  [default: standard output]")
@options.files
def hdict(**arguments: Any) -> None:
    """Write a dictionary of the words in English transcripts.

    INPUTS are transcripts in any format, or folders of them. Pronunciations come from CMUdict.
    Those of the words that it lacks are guessed, and the guesses are named.

    \b
    Example:
      hmmkit hdict --plain-phones --out english.dict words.mlf
    """
    hmmkit.hdict(**arguments)
