"""Commands that make and show features. Each is one call to the function of its name."""

from typing import Any

import click

import hmmkit
from hmmkit.base import defaults
from hmmkit.cli import options
from hmmkit.cli.options import FILE


@click.command()
@options.out("Feature archive to write.")
@click.option(
    "--format", type=click.Choice(["hdf5", "htk"]), help="With htk, --out is a folder of HTK files."
)
@click.option("--transform", type=FILE, help="Apply this transform, made by htransform.")
@click.option("--segments", type=FILE, help="Cut out these: lines of ID RECORDING START END.")
@options.speakers
@options.inputs
@options.scale
def hcopy(**arguments: Any) -> None:
    """Make features from audio, or import your own.

    INPUTS are recordings or folders of them, .npy or .npz arrays, .csv or .txt tables, HTK files
    or archives, each as PATH or ID=PATH. Without --out, give SOURCE TARGET to write an HTK file.

    \b
    Examples:
      hmmkit hcopy -C mfcc39 -S train.scp --out train.h5
      hmmkit hcopy -C mfcc39 speech.wav speech.mfc
    """
    hmmkit.hcopy(**arguments)


@click.command()
@options.out("Transform to write.", required=True)
@click.option(
    "--kind",
    type=click.Choice(list(defaults.TRANSFORM_SHAPES)),
    default="lda",
    help="What to estimate.",
)
@options.labels("Labels with times; each name is a class.")
@click.option("--context", type=int, help="Frames on each side.  [default: 4; bottleneck 5]")
@click.option("--dimensions", type=int, help="Features to make.  [default: 39; bottleneck 9]")
@click.option("--mllt", is_flag=True, help="Then rotate them to suit diagonal Gaussians.")
@click.option("--transform", type=FILE, help="Apply this earlier transform first.")
@click.option(
    "--hidden",
    type=int,
    multiple=True,
    help=f"Units of a layer before the bottleneck; repeatable.  [default: {defaults.HIDDEN[0]}]",
)
@click.option(
    "--activation",
    type=click.Choice(["sigmoid", "relu"]),
    help="Of hidden units.  [default: sigmoid]",
)
@click.option("--linear-output", is_flag=True, help="Make the bottleneck linear, not a sigmoid.")
@click.option("--dropout", default=0.0, help="Share of inputs and units left out in each step.")
@click.option("--epochs", type=int, help=f"Most passes to make.  [default: {defaults.EPOCHS}]")
@click.option("--quick", is_flag=True, help="Take larger steps, in 16 bits if the processor can.")
@click.option(
    "--start-from",
    type=FILE,
    help="Train further the network of this transform or model, or of the built-in 'english'.",
)
@click.option("--seed", type=int, help="Of the network's start and shuffling.  [default: 0]")
@options.held_out
@options.speakers
@options.inputs
def htransform(**arguments: Any) -> None:
    """Estimate PCA, LDA or a bottleneck network over spliced frames.

    hcopy --transform applies the result, and a model trained on its features remembers it.
    Without --held-out, a network holds out a tenth of the speakers, or else of the utterances.

    \b
    Examples:
      hmmkit htransform --kind lda --mllt -I states.mlf --out lda.h5 train13.h5
      hmmkit htransform --kind bottleneck -I phones.mlf --out bn9.h5 fbank.h5
    """
    hmmkit.htransform(**arguments)


@click.command()
@click.option("--csv", is_flag=True, help="Print the features, a row for each frame.")
@options.out("File to write.  [default: standard output]")
@options.inputs
def hlist(**arguments: Any) -> None:
    """Describe files, or print features.

    \b
    Examples:
      hmmkit hlist train.h5
      hmmkit hlist --csv test.h5
    """
    hmmkit.hlist(**arguments)


@click.command()
@click.argument("inputs", nargs=-1, type=FILE)
@options.out("Picture to write: .png, .svg or .pdf.", required=True)
@click.option(
    "--show",
    type=click.Choice(defaults.PLOTS),
    help="What to draw.  [default: spectrogram; likelihood for models; vowels for a table]",
)
@options.labels("Labels with times to draw, or the reference for results.")
@click.option("--start", default=0.0, help="Time to begin at, in seconds.")
@click.option("--end", type=float, help="Time to stop at.  [default: the recording's end]")
@click.option(
    "--band",
    type=click.Choice(list(defaults.PLOT_WINDOWS)),
    default="wide",
    help="A 6 ms window shows formants, and one of 30 ms harmonics.",
)
@click.option("--window", type=float, help="Spectrogram window in seconds, in place of --band.")
@options.switch_off("formants", "Draw no formant tracks.")
@click.option("--time", type=float, help="Centre of the frame for a spectrum, in seconds.")
@options.config
@options.speakers
@click.option("-H", "--model", type=FILE, help="Continuous-state model whose track to draw.")
@options.noise_scale
@click.option("--utterance", help="Id of the utterance for a track.  [default: the first]")
@click.option("--speaker", help="Speaker whose vowels to draw.  [default: the first 36]")
def hplot(**arguments: Any) -> None:
    """Draw recordings, vowels, front ends, training and results.

    \b
    Examples:
      hmmkit hplot -I aligned.mlf --out speech.png speech.wav
      hmmkit hplot --out vowels.png vowels.csv
      hmmkit hplot --show spectrum --time 0.8 --out frame.png speech.wav
      hmmkit hplot --show denoising --out trust.png speech.wav
      hmmkit hplot --show filterbank -C mfcc39 --out filters.png
      hmmkit hplot --show covariance --out covariance.png train.h5
      hmmkit hplot --out passes.png m1.h5
      hmmkit hplot --show speakers -I words.mlf --speakers utt2spk --out speakers.png rec.mlf
      hmmkit hplot -H cs.h5 -I phones.mlf --end 3 --out track.png test.h5
    """
    hmmkit.hplot(**arguments)
