"""Commands that find and score labels. Each is one call to the function of its name."""

from typing import Any

import click

import hmmkit
from hmmkit import defaults
from hmmkit.cli import options
from hmmkit.cli.options import FILE
from hmmkit.errors import require


@click.command("hvite-unc")
@options.model()
@options.dictionary
@options.label_output
@options.language
@click.option("--length", type=int, help="Search only strings of this many words.")
@click.option("--lengths-from", type=FILE, help="Take each string's length from this label file.")
@click.option("-a", "--align", is_flag=True, help="Align with the transcripts.")
@options.transcripts
@click.option("-b", "--boundary", help="Word to put before and after each utterance.")
@click.option("-m", "--phones", is_flag=True, help="Give the times and scores of phones.")
@click.option("-f", "--states", is_flag=True, help="Give states, or dwells and transitions.")
@options.beam(
    None,
    f"  [default: 0; {defaults.LM_BEAM:g} with --lm; "
    f"{defaults.LONG_UTTERANCE_BEAM:g} for long searches; "
    f"cs {defaults.CS_BEAM:g}, or {defaults.CS_ALIGNMENT_BEAM:g} with -a]",
)
@click.option(
    "-u",
    "--max-active",
    type=int,
    help=f"Keep about this many states alive.  [default: {defaults.LM_MAX_ACTIVE} with --lm]",
)
@click.option(
    "--hypotheses", type=int, help=f"cs: most alive at once.  [default: {defaults.CS_HYPOTHESES}]"
)
@click.option(
    "--branches",
    type=int,
    help=f"cs: most that enter or leave a phone in a frame.  [default: {defaults.CS_BRANCHES}]",
)
@options.noise_scale
@click.option("--track", type=FILE, help="cs: archive to write the recovered tracks to.")
@options.uncertainty
@options.inputs
@options.scale
def hvite_unc(**arguments: Any) -> None:
    """Recognise speech, or align it with its transcripts.

    Without -w, --grammar, --lm or -a, it searches a free loop of the dictionary's words.

    \b
    Examples:
      hmmkit hvite-unc -H digits my.wav
      hmmkit hvite-unc -H m1.h5 --dict dict -p -40 --out rec.mlf test.h5
      hmmkit hvite-unc -H m1.h5 --dict dict -a -m -I words.mlf --out aligned.mlf test.h5
      hmmkit hvite-unc -H m1.h5 --dict dict -a -m --format textgrid --out grids test/*.wav
    """
    hmmkit.hvite_unc(**arguments)


@click.command()
@click.argument("results", nargs=-1, required=True, type=FILE)
@options.labels("What was said.", required=True)
@options.renaming
@click.option("-c", "--ignore-case", is_flag=True, help="Ignore letter case and punctuation.")
@click.option("--compare", is_flag=True, help="Give intervals for each difference from the first.")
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
@click.option("--tier", help="Of TextGrids.  [default: the only one, or words]")
@options.renaming
@click.option("--keep", type=click.Choice(["voiced", "unvoiced"]), help="Keep only these phones.")
@click.option("--segments", type=FILE, help="Make each kept run an utterance, and list them here.")
@click.option("--sample-rate", default=defaults.TIMIT_RATE, help="Of times in .phn and .wrd files.")
@options.files
def hled(**arguments: Any) -> None:
    """Gather, convert, rename and select labels.

    INPUTS are master label files, TextGrids, .lab, .txt, CTM or trn files, Kaldi or Sphinx text,
    TIMIT's .phn and .wrd, or folders; each as PATH or ID=PATH.

    \b
    Examples:
      hmmkit hled --tier phones --out phones.mlf grids
      hmmkit hled --out rec.ctm rec.mlf
      hmmkit hled --fold timit48 -S phn.scp --out phones.mlf
    """
    hmmkit.hled(**arguments)


@click.command()
@click.option("--work", type=FILE, help="New folder in which to keep the files.")
def demo(work: str | None) -> None:
    """Run a whole experiment on synthetic digits.

    \b
    Example:
      hmmkit demo --work hmmkit-demo
    """
    from hmmkit.commands.demo import demo as run_demo

    run_demo(work)
