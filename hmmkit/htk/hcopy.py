"""HCopy: copies data files, and on the way codes, cuts and joins them."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import NamedTuple

from hmmkit.base.batch import Batch
from hmmkit.base.errors import UtteranceError
from hmmkit.base.output import together
from hmmkit.base.workers import Workers
from hmmkit.features.features import FeatureArrays
from hmmkit.features.htk_features import HtkFeatures, write_htk_features, write_htk_waveform
from hmmkit.htk.arguments import DATA, LABELS, Option, Usage
from hmmkit.htk.call import Call
from hmmkit.htk.data_file import Contents, DataReader
from hmmkit.htk.excerpts import Excerpts
from hmmkit.htk.faults import NumberedError, numbered
from hmmkit.htk.file_names import DataName
from hmmkit.htk.label_output import LABEL_OUTPUT, label_output
from hmmkit.labels.levels import Row

USAGE = Usage(
    (),
    "src [+ src ...] tgt",
    {
        "a": Option("i", "The level of the labels that -n and -x use (1)", 1),
        "e": Option("f", "End at this time, or so long before the end if it is negative"),
        "m": Option("f", "Keep this margin around the labels of -n and -x", 0),
        "n": Option("i[i]", "Take the stretch from one label to another, by their numbers"),
        "s": Option("f", "Start at this time, in 100 ns", 0),
        "t": Option("i", "Accepted; lines of the trace are not wrapped", 0),
        "x": Option("s[i]", "Take the stretch of this label, or of its Nth occurrence"),
        **LABEL_OUTPUT,
        **DATA,
        **LABELS,
        "O": Option("s", "The format of the targets, which must be HTK"),
    },
)
_UNWRITABLE, _BAD_FILES, _UNLIKE_SOURCES, _BAD_FORMAT = 1014, 1019, 1032, 6270


class _Copy(NamedTuple):
    sources: list[DataName]
    target: str


def run(call: Call) -> None:
    wanted = call.text("O", call.config.text("TARGETFORMAT", "HWAVE", "HPARM") or "HTK")
    if wanted.upper() != "HTK":
        message = (
            f"Targets cannot be written as {wanted}. Leave that out, or convert audio with sox."
        )
        raise NumberedError(_BAD_FORMAT, message)
    copies, reader, excerpts = list(_copies(call.files)), DataReader(call), Excerpts(call)
    _check_targets(call, copies, reader)

    def copy(each: _Copy) -> list[Row]:
        parts, rows = list[Contents](), list[Row]()
        for source in each.sources:
            elapsed = sum(part.arrays.frames * part.period for part in parts)
            part, own = excerpts.cut(reader.contents(source), source.logical, elapsed)
            parts.append(part)
            rows += own
        with together():  # each target is whole by itself, and is in place at once
            _write(each, parts, reader)
        return rows

    # One copy may read what an earlier one writes.
    targets = {each.target for each in copies}
    is_chained = any(x.physical in targets for each in copies for x in each.sources)
    is_ordered = is_chained or len(targets) < len(copies)
    batch = Batch(len(copies), Workers(jobs=1 if is_ordered else None))
    # The guard would not hear of the label files that a fork reads.
    results = batch.map(copy, copies, may_fork=not excerpts.uses_labels)
    with ExitStack() as stack:
        labels = label_output(call, call.text("X", "lab"))
        write = stack.enter_context(labels) if excerpts.uses_labels else None
        for each, rows in zip(copies, results, strict=True):
            call.trace(f"{' + '.join(x.logical for x in each.sources)} -> {each.target} ")
            if write:
                write(each.target, [rows])


def _copies(names: Sequence[str]) -> Iterator[_Copy]:
    rest = iter(names)
    for name in rest:
        sources = [name]
        while (following := next(rest, None)) == "+":
            sources.append(next(rest, "+"))
        if following is None or "+" in sources:
            raise NumberedError(_BAD_FILES, f"Expected a target after {name}. Name one.")
        yield _Copy(list(map(DataName.parse, sources)), following)


def _check_targets(call: Call, copies: Sequence[_Copy], reader: DataReader) -> None:
    """Features never take the place of a recording, as they would after HCopy *.wav."""
    made: set[str] = set()
    for each in copies:
        call.guard.inputs.update(x.physical for x in each.sources if x.physical not in made)
        made.add(each.target)
    with numbered(_UNWRITABLE):
        # Without a conversion, they may be HTK waveforms from an earlier run.
        call.guard.check([each.target for each in copies], of_waveforms=not reader.converts)


def _write(copy: _Copy, parts: Sequence[Contents], reader: DataReader) -> None:
    first = parts[0]
    if len({(x.kind, x.period, x.arrays.values.shape[::2]) for x in parts}) > 1:
        message = f"The sources of {copy.target} differ in kind or rate. Convert them first."
        raise NumberedError(_UNLIKE_SOURCES, message)
    arrays = FeatureArrays.joined([part.arrays for part in parts])
    with numbered(_UNWRITABLE):
        if first.kind is None:
            write_htk_waveform(copy.target, arrays.values[0, :, 0], first.period, reader.config)
            return
        try:
            stored = HtkFeatures.of(arrays, first.kind, first.period)
            write_htk_features(copy.target, stored, reader.config)
        except UtteranceError as error:
            raise UtteranceError(f"{copy.target}: {error}") from None
