"""Commands that make models. Each is one call to the function of its name."""

from typing import Any

import click

import hmmkit
from hmmkit.base import defaults
from hmmkit.cli import options
from hmmkit.cli.options import FILE


@click.command()
@options.transcripts
@options.dictionary
@options.out("Model to write.", required=True)
@click.option(
    "--kind",
    type=click.Choice(["discrete", "cs"]),
    default="discrete",
    help="Ordinary HMMs, or a continuous-state model.",
)
@click.option("--states", default=defaults.STATES, help="Emitting states in each model.")
@click.option(
    "--start",
    type=click.Choice(["flat", "kmeans"]),
    help="Flat start or segmental k-means.  [default: kmeans if all labels have times]",
)
@click.option(
    "--iterations", default=defaults.KMEANS_ITERATIONS, help="Passes of k-means at each step."
)
@click.option("--variants", default=1, help="Models for each word or phone.")
@options.growth
@click.option(
    "--variance-floor",
    default=defaults.VARIANCE_FLOOR,
    help="Least variance, as a fraction of the data's. The model keeps it.",
)
@click.option(
    "--dwell",
    type=(int, int),
    metavar="MIN MAX",
    help="cs: frames in a dwell.  [default: 1, and twice the longest label]",
)
@click.option(
    "--transition",
    type=(int, int),
    metavar="MIN MAX",
    help="cs: frames in a transition; 0 0 for dwells only.  [default: {} {}]".format(
        *defaults.CS_TRANSITION
    ),
)
@click.option(
    "--durations", type=click.Choice(["uniform", "learned"]), help="cs: by default uniform."
)
@click.option("--per-phone", is_flag=True, help="cs: give each phone its own covariances.")
@options.uncertainty
@options.inputs
def hinit(**arguments: Any) -> None:
    """Make first models of phones or words.

    \b
    Examples:
      hmmkit hinit -I words.mlf --dict dict --out m0.h5 train.h5
      hmmkit hinit --kind cs -I phones.mlf --out cs0.h5 train.h5
    """
    hmmkit.hinit(**arguments)


@click.command("hrest-unc")
@options.model()
@options.transcripts
@options.dictionary
@options.out("Model to write; with --shard, accumulators.", required=True)
@options.growth
@click.option(
    "--iterations",
    type=int,
    help=f"Passes at each mixture size.  [default: {defaults.ITERATIONS}; "
    f"cs at most {defaults.CS_ITERATIONS}]",
)
@click.option("--viterbi", is_flag=True, help="Use only the best path: segmental k-means.")
@click.option(
    "--prior-frames",
    type=float,
    help="MAP: each Gaussian of -H counts as this many frames.",
)
@options.adaptation("Adapt to each speaker in every pass (CMLLR).")
@click.option(
    "--method",
    type=click.Choice(["1", "2", "em"]),
    help=f"Update for features with variances.  [default: {defaults.METHOD}]",
)
@click.option(
    "--covariance",
    type=click.Choice(["diagonal", "full"]),
    help="Convert the model's Gaussians first.  [default: as they are]",
)
@options.beam(None, f"  [default: {defaults.TRAINING_BEAM:g}; cs {defaults.CS_ALIGNMENT_BEAM:g}]")
@options.noise_scale
@click.option("--slack", type=int, help="cs: keep dwells within this many frames of their labels.")
@options.held_out
@click.option("--lm", type=FILE, help="cs: bigram with which --held-out is recognised.")
@click.option("-s", "--lm-scale", type=float, help="cs: factor on its log probabilities.")
@click.option("-p", "--penalty", type=float, help="cs: log probability added for each phone.")
@options.uncertainty
@options.inputs
@options.scale
def hrest_unc(**arguments: Any) -> None:
    """Train models by embedded Baum-Welch.

    A killed run goes on from its last pass when it is run again. With --shard it gathers
    accumulators for one pass; give all of them as INPUTS to get the updated model.

    \b
    Example:
      hmmkit hrest-unc -H m0.h5 -I words.mlf --dict dict --mixtures 16 --out m1.h5 train.h5
    """
    hmmkit.hrest_unc(**arguments)


@click.command()
@options.model()
@options.transcripts
@options.dictionary
@options.out("Model to write.", required=True)
@click.option("--questions", type=FILE, help="File of HTK's QS lines.  [default: about ARPAbet]")
@click.option("--max-states", type=int, help="Stop at this many tied states.")
@click.option("--min-gain", default=defaults.LEAF_GAIN, help="Least log likelihood for a split.")
@click.option("--min-frames", default=defaults.LEAF_FRAMES, help="Least frames in a tied state.")
@click.option(
    "--keep-mixtures", is_flag=True, help="Copy the monophones' Gaussians, to adapt them."
)
@options.beam(defaults.TRAINING_BEAM)
@options.uncertainty
@options.inputs
def htie(**arguments: Any) -> None:
    """Make tied-state triphones from monophones.

    They reach across words, and decision trees give the contexts that were never seen.
    Train them with hrest-unc --mixtures or, after --keep-mixtures, --prior-frames.

    \b
    Example:
      hmmkit htie -H mono.h5 -I words.mlf --dict dict --out tri0.h5 train.h5
    """
    hmmkit.htie(**arguments)


@click.command()
@options.labels("Sentences to count.")
@click.option("--text", type=FILE, help="File with a sentence on each line, to count.")
@click.option(
    "--dict",
    "dictionary",
    type=FILE,
    multiple=True,
    help="Include these words, seen or not; repeatable.",
)
@click.option("--discount", type=float, help="Taken from each count.  [default: from the counts]")
@options.out("ARPA file to write.  [default: standard output]")
@options.files
def hlstats(**arguments: Any) -> None:
    """Estimate a back-off bigram of words or phones.

    With INPUTS (archives or recordings), only their utterances are counted.

    \b
    Example:
      hmmkit hlstats -I words.mlf --dict dict --out bigram.arpa train.h5
    """
    hmmkit.hlstats(**arguments)


@click.command()
@options.model(required=False)
@options.dictionary
@options.out("Folder to write into.", required=True)
@options.language
@click.option("-B", "--binary", is_flag=True, help="Write the models in HTK's binary format.")
def hexport(**arguments: Any) -> None:
    """Write models, dictionary and network for HTK's tools.

    The network is what hvite-unc would search with the same options: it holds the silence, the
    penalty and the scale. Without -H, a grammar is compiled as by HParse.

    \b
    Examples:
      hmmkit hexport -H m1.h5 --dict dict --out htk
      hmmkit hexport --grammar gram --out network
    """
    hmmkit.hexport(**arguments)
