"""What hlist shows of the run that made a file."""

from collections.abc import Callable
from itertools import islice
from pathlib import Path

from hmmkit.base import hdf5
from hmmkit.base.errors import HmmkitError, listing, option
from hmmkit.base.file_types import is_hdf5
from hmmkit.base.output import check_output, text_output
from hmmkit.base.places import ELSEWHERE, PIPED
from hmmkit.base.records import Record, as_python, records_of, spelling
from hmmkit.corpus.lists import gather_paths
from hmmkit.corpus.options import Hlist

_MOST_SHOWN = 20
_CHANGED = "has changed since hmmkit wrote it, so its record no longer holds"
_NOTES = {
    ELSEWHERE: "stands for a folder outside the working one. Make it a link to that folder.",
    f"{PIPED}/": "holds what came through a pipe. Save that under the name shown.",
}


def _records(path: Path) -> tuple[list[Record], bool]:
    if not is_hdf5(path) or hdf5.is_users(path):
        return records_of(path)
    with hdf5.open_checked(path) as file, hdf5.reporting_damage(path):
        return list(filter(None, [hdf5.read_record(file)])), False


def _inputs(record: Record) -> list[tuple[str, str]]:
    """With those of the shards that it merged."""
    runs = [record, *record.get("shards", ())]
    return list(dict.fromkeys(each for run in runs for each in run["inputs"].items()))


def _checksum_line(name: str, checksum: str) -> str:
    escaped = name.replace("\\", "\\\\").replace("\n", "\\n").replace("\r", "\\r")
    return "\\" * (escaped != name) + f"{checksum}  {escaped}"


def print_checksums(options: Hlist) -> dict[str, str]:
    """Of all the inputs that made the files, as `sha256sum -c` takes them."""
    options.report_unused("records are only read", "config", "jobs", "skip_bad")
    paths, lines = gather_paths(options.inputs, options.script, of_audio=False), []
    check_output(options.out, [options.files, paths])
    for path in (named.path for named in paths):
        with hdf5.reporting_damage(path):
            records, has_changed = _records(path)
            lines += [_checksum_line(*each) for record in records for each in _inputs(record)]
        if not records:
            cause = _CHANGED if has_changed else "has no record of the run that made it"
            raise HmmkitError(f"{path}: {cause}. Make it again, with {option('out')}.")
    with text_output(options.out) as stream:
        stream.writelines(f"{line}\n" for line in dict.fromkeys(lines))
    return {}


def with_record(path: Path, describe: Callable[[], str]) -> str:
    """A command stays on one line, so that it can be copied."""
    with hdf5.reporting_damage(path):
        records, has_changed = _records(path)
        facts = [fact for record in records for fact in _facts(record)]
    facts += [("made by", f"unknown: it {_CHANGED}")] * has_changed
    try:
        description = describe()
    except (HmmkitError, IsADirectoryError):
        if not facts or is_hdf5(path):
            raise
        description = str(path)  # of a folder, a report or a picture there is no more to say
    lines = (f"  {name + ':':<16}{text}" if name else f"    {text}" for name, text in facts)
    return "\n".join([description, *lines])


def _facts(record: Record) -> list[tuple[str, str]]:
    inputs = _inputs(record)
    facts = [("made by", f"hmmkit {record['hmmkit_version']}")]
    runs = {"command": record, "before that": record.get("earlier")}
    for name, run in (runs | {"first shard": next(iter(record.get("shards", ())), None)}).items():
        if run:
            spell = as_python if "arrays" in run else spelling.get()
            facts.append((name, spell(run["command"], run["options"])))
    if record["built_in"]:
        facts.append(("built in", listing(record["built_in"])))
    facts += [("in memory", f"{x}, of SHA-256 {y}") for x, y in record.get("arrays", {}).items()]
    rest = f"; {option('checksums', True)} gives all" * (len(inputs) > _MOST_SHOWN)
    facts.append(("inputs", f"{len(inputs)}, by SHA-256{rest}" if inputs else "no files"))
    facts += [("", _checksum_line(*each)) for each in islice(inputs, _MOST_SHOWN)]
    for start, note in _NOTES.items():
        if tops := dict.fromkeys(x.partition("/")[0] for x, _ in inputs if x.startswith(start)):
            facts.append(("note", f"{'Each of ' * (len(tops) > 1)}{listing(tops, 5)} {note}"))
    return facts
