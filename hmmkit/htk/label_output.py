"""Writes transcriptions where -i and -l say: into one MLF, or each into a file of its own."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from hmmkit.base.output import text_output
from hmmkit.htk.arguments import Option, Options
from hmmkit.htk.call import Call
from hmmkit.htk.faults import NumberedError, numbered
from hmmkit.htk.file_names import renamed
from hmmkit.htk.spelling import label_speller
from hmmkit.labels import mlf
from hmmkit.labels.levels import Row, row_lines

LABEL_OUTPUT: Options = {
    "i": Option("s", "Write the labels into this master label file"),
    "l": Option("s", "The folder of the new labels; in a master label file, often '*'"),
    "P": Option("s", "The format of the new labels, which must be HTK"),
}
_UNWRITABLE, _BAD_FORMAT = 6511, 6572

# Takes the name of the file after which the labels are named, and their alternatives.
Writer = Callable[[str, Sequence[Sequence[Row]]], None]


@contextmanager
def label_output(call: Call, extension: str, edits: bool = False) -> Iterator[Writer]:
    """If it `edits`, a label file may take the place of the one after which it is named."""
    wanted = call.text("P", call.config.text("TARGETLABEL", "HLABEL") or "HTK")
    if wanted.upper() != "HTK":
        message = f"Labels cannot be written as {wanted}. Convert them with hmmkit hled --format."
        raise NumberedError(_BAD_FORMAT, message)
    folder, spelt = call.text("l", None), label_speller(call.config)

    def text_of(alternatives: Sequence[Sequence[Row]]) -> str:
        return "///\n".join("".join(row_lines(rows, spelt)) for rows in alternatives)

    def into_file(name: str, alternatives: Sequence[Sequence[Row]]) -> None:
        target = renamed(name, folder, extension)
        if edits:
            call.guard.allow_edits([name], [target])
        with numbered(_UNWRITABLE):
            call.guard.check_folders([target])
            with text_output(Path(target)) as file:
                file.write(text_of(alternatives))

    def into_mlf(name: str, alternatives: Sequence[Sequence[Row]]) -> None:
        stream.write(f'"{renamed(name, folder, extension)}"\n{text_of(alternatives)}.\n')

    if (path := call.text("i", None)) is None:
        yield into_file
        return
    with numbered(_UNWRITABLE):
        call.guard.check([path])
    with text_output(path) as stream:
        stream.write(f"{mlf.HEADER}\n")
        yield into_mlf
