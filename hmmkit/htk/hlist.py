"""HList: prints the headers and the contents of data files."""

from collections.abc import Sequence
from pathlib import Path

from hmmkit.base.errors import require
from hmmkit.features.extract import is_audio
from hmmkit.features.htk_files import read_htk_features
from hmmkit.htk.arguments import DATA, Option, Refused, Usage
from hmmkit.htk.call import Call
from hmmkit.htk.data_file import Contents, DataReader
from hmmkit.htk.names import DataName
from hmmkit.sound.kind import Kind

USAGE = Usage(
    "",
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
_TWO_COLUMNS = 60  # a narrower header has one


def run(call: Call) -> None:
    first = call.get("s", 0)
    require(call.get("e", first) >= first, "-e must not be below -s.")
    reader = DataReader(call)
    for name in map(DataName.parse, call.files):
        _list(call, reader, name)


def _list(call: Call, reader: DataReader, name: DataName) -> None:
    arrays, kind, _ = contents = reader.contents(name)
    first, last, per_line = call.get("s", 0), call.get("e", -1), call.get("i", 10)
    width, is_raw = (8 if kind else 7) * (per_line + 1), call.has("r")

    def rule(title: str) -> None:
        print(f"{f' {title} ':-^{width}}")

    def header(contents: Contents, kind: str, size: int, file_format: str = "HTK") -> None:
        _, frames, dimensions = contents.arrays.values.shape
        gap = "\n" * (width < _TWO_COLUMNS)
        print(f"  Sample Bytes:  {size * dimensions:<7}{gap}  Sample Kind:   {kind}")
        print(
            f"  Num Comps:     {dimensions:<7}{gap}  Sample Period: {contents.period / 10:.1f} us"
        )
        print(f"  Num Samples:   {frames:<7}{gap}  File Format:   {file_format}")

    def wrapped(lead: str, cells: Sequence[str]) -> None:
        for start in range(0, len(cells), per_line):
            line = "".join(cell.rjust(8) for cell in cells[start : start + per_line])
            print(f"{'' if start else lead:<6}{line}")

    if call.has("h"):
        rule(f"Source: {name.logical}")
        if is_audio(path := Path(name.physical)):
            given = reader.config.sourceformat or "HTK"
            header(reader.waveform(name), "WAVEFORM", 2, "WAV" if given == "WAVE" else given)
        else:
            stored = read_htk_features(path).part(name.rows or slice(None))
            source = Contents(stored.arrays, stored.kind, stored.period)
            header(
                source, stored.kind.in_htk_order(stored.storage), 2 if "C" in stored.storage else 4
            )
    if call.has("t") and kind:
        rule("Target")
        header(contents, kind.in_htk_order(), 4)
    values, variances = arrays.choice(0, slice(first, last + 1 or None))
    if call.has("o") and kind:
        rule("Observation Structure")
        wrapped("x:", [_part_name(kind, x) for x in kind.names(values.shape[1])])
    if call.has("z"):
        pass
    elif not kind:
        samples = values[:, 0].tolist()
        if not is_raw:
            rule(f"Samples: {first}->{first + len(samples) - 1}")
        for start in range(0, len(samples), per_line):
            cells = "".join(f"{round(x):7}" for x in samples[start : start + per_line])
            print(cells if is_raw else f"{first + start:5}: {cells}")
    elif is_raw:
        for frame in values.tolist():
            print("".join(f"{x:e} " for x in frame))
    else:
        for title, table in ("Samples", values), ("Variances", variances):
            if table is not None:
                rule(f"{title}: {first}->{last}")
                for number, frame in enumerate(table.tolist(), first):
                    wrapped(f"{number}:", [f"{x:.3f}" for x in frame])
    if not is_raw:
        rule("END")


def _part_name(kind: Kind, name: str) -> str:
    order, _, part = name.rpartition("_")
    prefix = {"d": "Del", "dd": "Acc", "ddd": "Thd"}.get(order, "")
    if special := {"energy": "E", "c0": "C0"}.get(part):
        return prefix + special
    return f"{prefix or kind.base.removesuffix('STRA')}-{''.join(filter(str.isdigit, part))}"
