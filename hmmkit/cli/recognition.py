"""Commands that recognise speech. Each is one call to the function of its name."""

from typing import Any

import click

import hmmkit
from hmmkit.base import defaults
from hmmkit.cli import options
from hmmkit.cli.options import FILE


@click.command("hvite-unc")
@options.model()
@options.dictionary
@options.label_output
@options.language
@click.option("--length", type=int, help="Search only strings of this many words.")
@click.option("--lengths-from", type=FILE, help="Take each string's length from this label file.")
@click.option(
    "--allow-empty", is_flag=True, help="With --length, give no words where silence fits better."
)
@click.option("-a", "--align", is_flag=True, help="Align with the transcripts.")
@options.transcripts
@click.option("--filler", is_flag=True, help="With -a, let unknown words and tags be any sounds.")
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
@options.adaptation("Adapt to each speaker first (CMLLR).")
@click.option(
    "--confidence/--no-confidence",
    default=None,
    help="Use or ignore the features' variances.  [default: as in training]",
)
@options.alternatives
@options.inputs
@options.scale
def hvite_unc(**arguments: Any) -> None:
    """Recognise speech, or align it with its transcripts.

    Without -w, --grammar, --lm or -a, it searches a free loop of the dictionary's words.

    \b
    Examples:
      hmmkit hvite-unc -H digits my.wav
      hmmkit hvite-unc -H m1.h5 --dict dict --out rec.mlf test.h5
      hmmkit hvite-unc -H m1.h5 --dict dict --adapt --speakers utt2spk --out rec.mlf test.h5
      hmmkit hvite-unc -H m1.h5 --dict dict -a -m -I words.mlf --out aligned.mlf test.h5
      hmmkit hvite-unc -H m1.h5 --dict dict -a -m --format textgrid --out grids test/*.wav
    """
    hmmkit.hvite_unc(**arguments)


@click.command()
@click.option("--work", type=FILE, help="New folder in which to keep the files.")
def demo(work: str | None) -> None:
    """Run a whole experiment on synthetic digits.

    \b
    Example:
      hmmkit demo --work hmmkit-demo
    """
    from hmmkit.api.demo import demo as run_demo

    run_demo(work)
