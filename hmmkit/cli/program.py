"""The group of all commands."""

import click

import hmmkit
from hmmkit.cli import alignment, features, labels, options, recognition, training, vowels
from hmmkit.cli.screening import ScreeningGroup


@click.group(
    cls=ScreeningGroup, context_settings={"help_option_names": ["--help"], "show_default": True}
)
@click.version_option(hmmkit.__version__)
def program() -> None:
    """A speech toolkit in the style of HTK, whose features can say how far to trust them.

    \b
    Example:
      hmmkit demo
    """


for module in alignment, features, training, recognition, labels, vowels:
    for command in vars(module).values():
        if isinstance(command, click.Command):
            program.add_command(command)
            if command.name != "demo":  # all the others read text
                options.encoding(command)
