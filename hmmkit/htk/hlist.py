"""HList: prints the headers and the contents of data files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from hmmkit.features.extract import is_audio
from hmmkit.features.htk_features import read_htk_features
from hmmkit.htk.arguments import DATA, Option, Refused, Usage
from hmmkit.htk.call import Call
from hmmkit.htk.data_file import Contents, DataReader
from hmmkit.htk.faults import NumberedError
from hmmkit.htk.file_names import DataName
from hmmkit.sound.kind import Kind

USAGE = Usage(
    (),
    "dataFiles",
    {
        "d": Refused("", "There are no codebooks; leave it out to list the values."),
        "e": Option("i", "End with this frame or sample", 0),
        "h": Option("", "Print the source's header"),
        "i": Option("i", "Print so many values on a line (10)", 1),
        "n": Option("i", "The number of streams, which must be 1", 1, 1),
        "o": Option("", "Name the parts of a frame"),
        "p": Refused("", "There is no playback. Play the file with sox."),
        "r": Option("", "Print only the values, a frame on each line"),
        "s": Option("i", "Start with this frame or sample, counted from 0", 0),
        "t": Option("", "Print the header after conversion"),
        "z": Option("", "Print no values"),
        **DATA,
    },
)
_BAD_RANGE = 1119
_TWO_COLUMNS = 60  # a narrower header has one
_SHORT_NAMES = {"LPCEPSTRA": "LPCEP"}


def run(call: Call) -> None:
    if call.has("e") and call.integer("e", 0) < call.integer("s", 0):
        raise NumberedError(_BAD_RANGE, "-e must not be below -s.")
    reader = DataReader(call)
    for name in map(DataName.parse, call.files):
        for line in _Listing(call, reader, name).lines():
            print(line)


class _Listing:
    def __init__(self, call: Call, reader: DataReader, name: DataName) -> None:
        self._call, self._reader, self._name = call, reader, name
        self._contents, self._per_line = reader.contents(name), call.integer("i", 10)
        self._cell = 7 if self._contents.kind is None else 8
        self._width = self._cell * (self._per_line + 1)

    def lines(self) -> Iterator[str]:
        call, (arrays, kind, _) = self._call, self._contents
        if call.has("h"):
            yield self._rule(f"Source: {self._name.logical}")
            yield from self._source_header()
        if call.has("t") and kind:
            yield self._rule("Target")
            yield from self._header(self._contents, kind.in_htk_order(), 4, "HTK")
        if call.has("o") and kind:
            yield self._rule("Observation Structure")
            yield from self._wrapped("x:", _part_names(kind, arrays.values.shape[2]))
        if not call.has("z"):
            yield from self._frames() if kind else self._samples()
        if not call.has("r"):
            yield self._rule("END")

    def _source_header(self) -> Iterator[str]:
        name, given = self._name, self._reader.config.sourceformat or "HTK"
        if is_audio(path := Path(name.physical)):
            file_format = "WAV" if given == "WAVE" else given
            return self._header(self._reader.waveform(name), "WAVEFORM", 2, file_format)
        stored = read_htk_features(path).part(name.rows or slice(None))
        contents = Contents(stored.arrays, stored.kind, stored.period)
        size = 2 if "C" in stored.storage else 4
        return self._header(contents, stored.kind.in_htk_order(stored.storage), size, "HTK")

    def _header(self, contents: Contents, kind: str, size: int, file_format: str) -> Iterator[str]:
        _, frames, dimensions = contents.arrays.values.shape
        gap = "" if self._width >= _TWO_COLUMNS else "\n"
        yield f"  Sample Bytes:  {size * dimensions:<7}{gap}  Sample Kind:   {kind}"
        yield f"  Num Comps:     {dimensions:<7}{gap}  Sample Period: {contents.period / 10:.1f} us"
        yield f"  Num Samples:   {frames:<7}{gap}  File Format:   {file_format}"

    def _frames(self) -> Iterator[str]:
        first, last = self._call.integer("s", 0), self._call.integer("e", -1)
        values, variances = self._contents.arrays.choice(0, slice(first, last + 1 or None))
        if self._call.has("r"):
            yield from ("".join(f"{x:e} " for x in frame) for frame in values.tolist())
            return
        for title, table in ("Samples", values), ("Variances", variances):
            if table is not None:
                yield self._rule(f"{title}: {first}->{last}")
                for number, frame in enumerate(table.tolist(), first):
                    yield from self._wrapped(f"{number}:", [f"{x:.3f}" for x in frame])

    def _samples(self) -> Iterator[str]:
        first, last = self._call.integer("s", 0), self._call.integer("e", -1)
        samples = self._contents.arrays.values[0, first : last + 1 or None, 0].tolist()
        is_raw = self._call.has("r")
        if not is_raw:
            yield self._rule(f"Samples: {first}->{first + len(samples) - 1}")
        for start in range(0, len(samples), self._per_line):
            cells = "".join(f"{round(x):7}" for x in samples[start : start + self._per_line])
            yield cells if is_raw else f"{first + start:5}: {cells}"

    def _wrapped(self, lead: str, cells: Sequence[str]) -> Iterator[str]:
        for start in range(0, len(cells), self._per_line):
            own = cells[start : start + self._per_line]
            yield f"{'' if start else lead:<6}" + "".join(f"{cell:>8}" for cell in own)

    def _rule(self, title: str) -> str:
        return f"{f' {title} ':-^{self._width}}"


def _part_names(kind: Kind, dimensions: int) -> list[str]:
    base, prefixes = _SHORT_NAMES.get(kind.base, kind.base), {"d": "Del", "dd": "Acc", "ddd": "Thd"}

    def spelt(name: str) -> str:
        order, _, own = name.rpartition("_")
        if special := {"energy": "E", "c0": "C0"}.get(own):
            return prefixes.get(order, "") + special
        return f"{prefixes.get(order, base)}-{''.join(filter(str.isdigit, own))}"

    return list(map(spelt, kind.names(dimensions)))
