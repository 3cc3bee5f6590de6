"""HCopy: copies data files, and on the way codes, cuts and joins them."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext

from hmmkit.base.batch import Batch
from hmmkit.base.errors import UsageError, UtteranceError, require
from hmmkit.base.output import together
from hmmkit.base.workers import Workers
from hmmkit.features.features import FeatureArrays
from hmmkit.features.htk_files import HtkFeatures, write_htk_features, write_htk_waveform
from hmmkit.htk.arguments import DATA, LABELS, NumberedError, Option, Usage, numbered
from hmmkit.htk.call import Call
from hmmkit.htk.data_file import Contents, DataReader
from hmmkit.htk.label_files import LABEL_OUTPUT, LabelFinder, label_output
from hmmkit.htk.names import DataName
from hmmkit.labels.mlf import Row, moved_to_level

USAGE = Usage(
    "",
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
_UNWRITABLE, _NO_SUCH_STRETCH = 1014, 1030
_Copy = tuple[list[DataName], str]  # the sources and the target


def run(call: Call) -> None:
    wanted = call.get("O", call.config.text("TARGETFORMAT", "HWAVE", "HPARM") or "HTK")
    if wanted.upper() != "HTK":
        advice = "Leave that out, or convert audio with sox."
        raise NumberedError(6270, f"Targets cannot be written as {wanted}. {advice}")
    copies, reader = list(_copies(call.files)), DataReader(call)
    require(sum(map(call.has, ["n", "x", "se"])) < 2, "Give only one of -n, -x, and -s with -e.")
    finder = LabelFinder(call) if call.has("ilnxGILPX") else None
    targets: dict[str, None] = {}
    for sources, target in copies:
        call.guard.inputs.update(x.physical for x in sources if x.physical not in targets)
        targets[target] = None
    # Features never take the place of a recording, as they would after HCopy *.wav. Without a
    # conversion, the targets may be HTK waveforms from an earlier run.
    with numbered(_UNWRITABLE):
        call.guard.check(targets, of_waveforms=not reader.converts)

    def copy(each: _Copy) -> list[Row]:
        (sources, target), parts, rows = each, list[Contents](), []
        for source in sources:
            elapsed = sum(part.arrays.frames * part.period for part in parts)
            whole = reader.contents(source)
            labels = finder.find(source.logical) if finder else []
            part, labels = _excerpt(call, whole, labels, source.logical, elapsed)
            parts.append(part)
            rows += labels
        if len({(x.kind, x.period, x.arrays.values.shape[::2]) for x in parts}) > 1:
            message = f"The sources of {target} differ in kind or rate. Convert them first."
            raise NumberedError(1032, message)
        arrays, (_, kind, period) = FeatureArrays.joined([x.arrays for x in parts]), parts[0]
        with together(), numbered(_UNWRITABLE):  # each target is in place as soon as it is whole
            if kind is None:
                write_htk_waveform(target, arrays.values[0, :, 0], period, reader.config)
                return rows
            try:
                write_htk_features(target, HtkFeatures.of(arrays, kind, period), reader.config)
            except UtteranceError as error:
                raise UtteranceError(f"{target}: {error}") from None
        return rows

    # One copy may read what an earlier one writes.
    is_chained = any(x.physical in targets for sources, _ in copies for x in sources)
    batch = Batch(
        len(copies), Workers(jobs=1 if is_chained or len(targets) < len(copies) else None)
    )
    # The guard would not hear of the label files that a fork reads.
    results = batch.map(copy, copies, may_fork=not finder)
    with label_output(call, finder.extension) if finder else nullcontext() as write:
        for (sources, target), rows in zip(copies, results, strict=True):
            call.trace(f"{' + '.join(x.logical for x in sources)} -> {target} ")
            if write:
                write(target, [rows])


def _copies(names: Sequence[str]) -> Iterator[_Copy]:
    rest = iter(names)
    for name in rest:
        sources = [name]
        while (following := next(rest, None)) == "+":
            sources.append(next(rest, "+"))
        if following is None or "+" in sources:
            raise UsageError(f"Expected a target after {name}. Name one.")
        yield list(map(DataName.parse, sources)), following


def _excerpt(
    call: Call, whole: Contents, rows: list[Row], name: str, elapsed: float
) -> tuple[Contents, list[Row]]:
    """The labels are moved to where the stretch will be, after `elapsed` in the target."""
    length, start, end = whole.arrays.frames * whole.period, call.get("s", 0), call.get("e", 0)
    end += length * (end <= 0)
    if call.has("nx"):
        start, end = _labelled(call, moved_to_level(rows, call.get("a", 1) - 1), name)
    frames = slice(int(start / whole.period + 1e-6), int(end / whole.period + 1e-6))
    if not (arrays := whole.arrays.part(frames)).frames or end < start:
        message = f"{name} lasts {length:.0f}, and has nothing from {start:.0f} to {end:.0f}."
        raise NumberedError(_NO_SUCH_STRETCH, f"{message} Times count in 100 ns.")
    is_cut, shift = call.has("nxse"), elapsed - start
    return whole._replace(arrays=arrays), [
        x
        if x.start is None or x.end is None
        else Row(x.name, x.start + shift, x.end + shift, *x[3:])
        for x in rows
        if not is_cut or (start <= (x.start or 0) and (x.end or 0) <= end)
    ]


def _labelled(call: Call, rows: Sequence[Row], name: str) -> tuple[float, float]:
    """The stretch of -n or -x."""
    numbers = asked = call.values("nx")
    if call.has("x"):
        rows, numbers = [row for row in rows if row.name == asked[0]], asked[1:] or (1,)
    if all(0 < abs(number) <= len(rows) for number in numbers):
        found = [rows[number - (number > 0)] for number in numbers]
        if (start := found[0].start) is not None and (end := found[-1].end) is not None:
            return max(start - call.get("m", 0), 0), end + call.get("m", 0)
    message = f"{name} has no label {' '.join(map(str, asked))} with times. Check it."
    raise NumberedError(_NO_SUCH_STRETCH, message)
