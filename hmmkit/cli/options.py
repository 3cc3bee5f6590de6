"""Options that several commands share."""

from collections.abc import Callable, Iterable
from functools import reduce
from pathlib import Path
from typing import Any

import click
from click.shell_completion import CompletionItem

from hmmkit.base import defaults
from hmmkit.base.text import text_encoding
from hmmkit.labels.arpabet import FOLDINGS
from hmmkit.labels.formats import WRITTEN_FORMATS

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

FILE = click.Path(readable=False)  # for completion; the commands give the better errors


def _together(*decorators: Decorator) -> Decorator:
    return lambda command: reduce(lambda done, add: add(done), reversed(decorators), command)


def switch_off(name: str, text: str) -> Decorator:
    """Not by `flag_value=False`, which some versions of click apply even without the flag."""
    return click.option(
        f"--no-{name}", name, is_flag=True, callback=lambda _, __, given: not given, help=text
    )


def out(text: str, required: bool = False) -> Decorator:
    return click.option("--out", type=FILE, required=required, help=text)


def labels(text: str, required: bool = False) -> Decorator:
    formats = " A label file, TextGrid, Kaldi or Sphinx text, or a folder; repeatable."
    return click.option(
        "-I", "--labels", type=FILE, multiple=True, required=required, help=text + formats
    )


def _complete_from(names: Callable[[], Iterable[str]]) -> Callable[..., list[CompletionItem]]:
    """Built-in names, unless a file begins in the same way."""

    def complete(_: object, __: object, typed: str) -> list[CompletionItem]:
        found = [CompletionItem(name) for name in names() if name.startswith(typed)]
        if found and not any(path.name.startswith(typed) for path in Path().iterdir()):
            return found
        return [CompletionItem(typed, type="file")]

    return complete


def model(required: bool = True) -> Decorator:
    return _together(
        click.option(
            "-H",
            "--model",
            type=FILE,
            multiple=True,
            required=required,
            shell_complete=_complete_from(lambda: ["digits", "english"]),
            help="An hmmkit model, HTK's model files (repeatable), or the built-in 'digits' or "
            "'english'.",
        ),
        click.option("--hmm-list", type=FILE, help="HTK's list of models, for a tied model file."),
    )


def _config_names() -> Iterable[str]:
    from hmmkit.sound.config_text import built_in_configs

    return built_in_configs()


def _speakers(letter: str) -> Decorator:
    mask = "Pattern of ids, with % for the speaker's letters."
    return _together(
        click.option(letter, "--speaker-mask", help=mask),
        click.option("--speakers", type=FILE, help="File with an id and its speaker on each line."),
    )


def adaptation(text: str) -> Decorator:
    """HVite and HERest take their mask with -h."""
    return _together(click.option("--adapt", is_flag=True, help=text), _speakers("-h"))


def beam(default: float | None, note: str = "") -> Decorator:
    text = "Drop paths this far below the best; widened where no path is left. 0 drops none."
    return click.option("-t", "--beam", type=float, default=default, help=text + note)


encoding = click.option(
    "--encoding",
    metavar="NAME",
    expose_value=False,
    callback=lambda context, _, name: context.with_resource(text_encoding(name)),
    help="Of the text files that are not Unicode, such as cp1251.  [default: Windows-1252]",
)
config = click.option(
    "-C",
    "--config",
    type=FILE,
    multiple=True,
    shell_complete=_complete_from(_config_names),
    help="Front end for audio: a config file or a built-in name. Later ones override.",
)
transcripts = labels("Transcripts; by default, those beside the recordings.")
label_output = _together(
    out("File to write, or a folder for TextGrids and .lab files.  [default: standard output]"),
    click.option(
        "--format",
        type=click.Choice(WRITTEN_FORMATS, case_sensitive=False),
        help="Of the labels.  [default: by the suffix of --out, or mlf]",
    ),
)
language = _together(
    click.option("-w", "--network", type=FILE, help="Word network (SLF) to search."),
    click.option("--grammar", type=FILE, help="Grammar to search, in HParse's notation."),
    click.option("--lm", type=FILE, help="Back-off bigram to search, in the ARPA format."),
    click.option(
        "-p", "--penalty", type=float, help="Log probability for each word.  [default: the model's]"
    ),
    click.option(
        "-s",
        "--lm-scale",
        type=float,
        help="Factor on language log probabilities.  [default: the model's]",
    ),
)
files = _together(
    click.argument("inputs", nargs=-1, type=FILE),
    click.option(
        "-S", "--script", type=FILE, help="File of input paths, one a line; - for standard input."
    ),
)
inputs = _together(
    files,
    config,
    click.option("--jobs", type=int, help="Cores to use.  [default: all]"),
    click.option("--skip-bad", is_flag=True, help="Name bad utterances and go on without them."),
)
scale = _together(
    click.option("--shard", metavar="K/N", help="Do only part K of N of the inputs."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
)
dictionary = _together(
    click.option(
        "--dict",
        "dictionary",
        type=FILE,
        multiple=True,
        help="Dictionary; repeatable. Without one, each label is a model.",
    ),
    switch_off("silence", "Add no silence beyond what labels and dictionary spell out."),
)
aligning = _together(
    model(required=False),
    click.option(
        "--dict",
        "dictionary",
        type=FILE,
        multiple=True,
        help="Dictionary; repeatable. It adds to that of the built-in 'english'.",
    ),
    switch_off("adapt", "Do not fit the model to each speaker."),
    click.option("--summary", type=FILE, help="CSV file that ranks the recordings by mismatch."),
    click.option("--guesses", type=FILE, help="Dictionary to write the guessed pronunciations to."),
)
alternatives = switch_off("alternatives", "Use only the features' first choice.")
uncertainty = _together(switch_off("confidence", "Ignore the features' variances."), alternatives)
speakers = _speakers("-k")
growth = _together(
    click.option("--mixtures", type=int, help="Grow each state to this many Gaussians."),
    click.option(
        "--min-frames",
        default=defaults.MIN_FRAMES,
        help="A state grows only while it has this many frames for each Gaussian.",
    ),
)
renaming = _together(
    click.option("--fold", type=click.Choice(list(FOLDINGS)), help="Fold TIMIT's phones first."),
    click.option(
        "-e",
        "--equivalent",
        "equivalences",
        nargs=2,
        multiple=True,
        metavar="A B",
        help="Take label B as A; with A as '???', leave B out.",
    ),
)
held_out = click.option(
    "--held-out",
    type=FILE,
    multiple=True,
    help="Features, labelled in -I, that choose the best pass.",
)
noise_scale = click.option(
    "--noise-scale",
    type=float,
    help="cs: factor on E + C, for correlated frames.  [default: the model's]",
)
