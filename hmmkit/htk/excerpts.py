"""The stretch of each source that HCopy takes, and the labels that go with it."""

from collections.abc import Sequence

from hmmkit.htk.call import Call
from hmmkit.htk.data_file import Contents
from hmmkit.htk.faults import NumberedError
from hmmkit.htk.label_finder import LabelFinder
from hmmkit.labels.levels import Row, moved_to_level

_BAD_OPTIONS, _NO_SUCH_STRETCH = 1019, 1030


class Excerpts:
    def __init__(self, call: Call) -> None:
        if call.has("n") + call.has("x") + (call.has("s") or call.has("e")) > 1:
            raise NumberedError(_BAD_OPTIONS, "Give only one of -n, -x, and -s with -e.")
        self._call, self.uses_labels = call, any(map(call.has, "ilnxGILPX"))
        self._finder = LabelFinder(call) if self.uses_labels else None

    def cut(self, whole: Contents, name: str, elapsed: float) -> tuple[Contents, list[Row]]:
        """The labels are moved to where the stretch will be, after `elapsed` in the target."""
        call, finder, length = self._call, self._finder, whole.arrays.frames * whole.period
        rows = finder.rows(finder.text_for(name))[0] if finder else []
        start, end = call.number("s", 0.0), call.number("e", 0.0)
        end += length * (end <= 0)
        if call.has("n") or call.has("x"):
            start, end = self._labelled(moved_to_level(rows, call.integer("a", 1) - 1), name)
        frames = slice(int(start / whole.period + 1e-6), int(end / whole.period + 1e-6))
        if not (arrays := whole.arrays.part(frames)).frames or end < start:
            message = f"{name} lasts {length:.0f}, and has nothing from {start:.0f} to {end:.0f}."
            raise NumberedError(_NO_SUCH_STRETCH, f"{message} Times count in 100 ns.")
        is_cut, shift = any(map(call.has, "nxse")), elapsed - start
        return whole._replace(arrays=arrays), [
            x
            if x.start is None or x.end is None
            else Row(x.name, x.start + shift, x.end + shift, *x[3:])
            for x in rows
            if not is_cut or (start <= (x.start or 0) and (x.end or 0) <= end)
        ]

    def _labelled(self, rows: Sequence[Row], name: str) -> tuple[float, float]:
        call = self._call
        if call.has("x"):
            label, number = (*call.values("x"), 1)[:2]
            rows, numbers = [row for row in rows if row.name == label], (number, number)
        else:
            numbers = (call.values("n") * 2)[:2]
        if all(0 < abs(number) <= len(rows) for number in numbers):
            first, last = (rows[number - (number > 0)] for number in numbers)
            if first.start is not None and last.end is not None:
                margin = call.number("m", 0.0)
                return max(first.start - margin, 0), last.end + margin
        asked = " ".join(map(str, call.values("x") or call.values("n")))
        raise NumberedError(_NO_SUCH_STRETCH, f"{name} has no label {asked} with times. Check it.")
