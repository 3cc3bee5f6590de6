"""Writes transcriptions where -i and -l say: into one MLF, or each into a file of its own."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from hmmkit.base.output import text_output
from hmmkit.htk.arguments import Option, Options
from hmmkit.htk.call import Call
from hmmkit.htk.faults import NumberedError, numbered
from hmmkit.htk.file_names import renamed, write_lines
from hmmkit.htk.spelling import label_speller
from hmmkit.labels import mlf
from hmmkit.labels.levels import Row, row_lines

LABEL_OUTPUT: Options = {
    "i": Option("s", "Write the labels into this master label file"),
    "l": Option("s", "The folder of the new labels; in a master label file, often '*'"),
    "P": Option("s", "The format of the new labels, which must be HTK"),
}
_UNWRITABLE = 6511

# Takes the name of the file after which the labels are named, and their alternatives.
LabelWriter = Callable[[str, list[list[Row]]], None]


@contextmanager
def label_output(call: Call, extension: str, edits: bool = False) -> Iterator[LabelWriter]:
    """If it `edits`, a label file may take the place of the one after which it is named."""
    wanted = call.get("P", call.config.text("TARGETLABEL", "HLABEL") or "HTK")
    if wanted.upper() != "HTK":
        message = f"Labels cannot be written as {wanted}. Convert them with hmmkit hled --format."
        raise NumberedError(6572, message)
    folder, path, spelt = call.get("l"), call.get("i"), label_speller(call.config)

    def write(name: str, alternatives: list[list[Row]]) -> None:
        target = renamed(name, folder, extension)
        text = "///\n".join("".join(row_lines(rows, spelt)) for rows in alternatives)
        if path:
            stream.write(f'"{target}"\n{text}.\n')
            return
        if edits:
            call.guard.allow_edits([name], [target])
        with numbered(_UNWRITABLE):
            call.guard.check_folders([target])
            write_lines(target, [text], end="")

    if not path:
        yield write
        return
    with numbered(_UNWRITABLE):
        call.guard.check([path])
    with text_output(path) as stream:
        stream.write(f"{mlf.HEADER}\n")
        yield write
