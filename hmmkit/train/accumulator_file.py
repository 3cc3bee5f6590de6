"""One shard's statistics as an HDF5 file, and the merging of a complete set."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np

from hmmkit.base import hdf5
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, listing, option
from hmmkit.base.shard import Shard
from hmmkit.base.text import PathLike
from hmmkit.base.workers import Workers
from hmmkit.features.front_end import FrontEnd
from hmmkit.features.front_end_file import read_front_end, write_front_end
from hmmkit.model.discrete import DiscreteModel
from hmmkit.train.statistics import Statistics

KIND = "accumulators"

Part = TypeVar("Part")


def is_accumulators(path: PathLike) -> bool:
    return hdf5.kind_of(path) == KIND


@contextmanager
def creating_shard(
    path: PathLike, front_end: FrontEnd, run: Mapping[str, object], batch: Batch
) -> Iterator[h5py.File]:
    """The caller adds the sums, and the attributes `frames` and `log_likelihood`."""
    shard = Shard.parse(batch.workers.shard)
    with hdf5.creating(path, KIND, run) as file:
        write_front_end(file, front_end)
        file.attrs.update(shard=shard.number, shards=shard.total, utterances=batch.total)
        hdf5.write_strings(file, "skipped/ids", batch.skipped)
        hdf5.write_strings(file, "skipped/reasons", batch.skipped.values())
        yield file


def write_accumulators(
    path: PathLike,
    model: DiscreteModel,
    statistics: Statistics,
    run: Mapping[str, object],
    batch: Batch,
    examples: Mapping[str, int] | None = None,
) -> None:
    with creating_shard(path, model.front_end, run, batch) as file:
        file.attrs.update(frames=statistics.frames, log_likelihood=statistics.log_likelihood)
        dimensions = len(model.front_end.names)
        hdf5.write_array(file, "counts", statistics.counts, np.float64)
        hdf5.write_array(file, "sums", statistics.sums[:, :, :dimensions], np.float64)
        hdf5.write_array(file, "transitions", statistics.transitions[:-1], np.float64)
        if examples is not None:
            hdf5.write_strings(file, "examples/names", examples)
            hdf5.write_array(file, "examples/counts", list(examples.values()), np.int64)


def read_part(
    path: PathLike, model: DiscreteModel, fingerprint: str
) -> tuple[Statistics, dict[str, int]]:
    """One file that counts the examples of each HMM, as HERest's parallel ones do."""
    with hdf5.open_checked(path, KIND) as file, hdf5.reporting_damage(path):
        if hdf5.read_settings(file).get("model") != fingerprint or "examples" not in file:
            raise HmmkitError(f"{path}: was not gathered by HERest with these models. Redo it.")
        names, counts = hdf5.read_strings(file, "examples/names"), file["examples/counts"][:]
        return _read_statistics(file, model), dict(zip(names, counts.tolist(), strict=True))


def _read_statistics(file: h5py.File, model: DiscreteModel) -> Statistics:
    statistics = Statistics.empty(model)
    statistics.counts[:] = file["counts"][:]
    statistics.sums[:, :, : len(model.front_end.names)] = file["sums"][:]
    statistics.transitions[:-1] = file["transitions"][:]
    statistics.log_likelihood = float(file.attrs["log_likelihood"])
    statistics.frames = int(file.attrs["frames"])
    return statistics


@dataclass(frozen=True)
class AccumulatorSet:
    """The files of all the shards of one pass, in order."""

    paths: list[Path]
    run: dict[str, Any]
    front_end: FrontEnd
    utterances: int
    skipped: dict[str, str]

    @classmethod
    def checked(cls, paths: Sequence[Path], model_fingerprint: str) -> "AccumulatorSet":
        by_number: dict[int, list[Path]] = defaultdict(list)
        skipped: dict[str, str] = {}
        runs, faults, utterances = {}, [], 0
        for path in paths:
            with hdf5.open_checked(path, KIND) as file, hdf5.reporting_damage(path):
                runs[path] = hdf5.read_settings(file) | {"shards": int(file.attrs["shards"])}
                by_number[int(file.attrs["shard"])].append(path)
                utterances += int(file.attrs["utterances"])
                texts = (hdf5.read_strings(file, f"skipped/{name}") for name in ("ids", "reasons"))
                skipped |= dict(zip(*texts, strict=True))
                front_end = read_front_end(file)
        ours = [path for path, run in runs.items() if run.get("model") == model_fingerprint]
        first = (ours or paths)[0]
        for path, run in runs.items():
            if path not in ours:
                faults.append(
                    f"{path}: was gathered with another model than that of {option('model')}."
                )
            elif differing := [key for key in run if run[key] != runs[first].get(key)]:
                faults.append(f"{path}: differs from {first} in its {listing(differing)}.")
        total = runs[first].pop("shards")
        for number, same in sorted(by_number.items()):
            if len(same) > 1:
                faults.append(f"Shard {number} is repeated: {listing(map(str, same))}.")
        if absent := [f"{n}/{total}" for n in range(1, total + 1) if n not in by_number]:
            faults.append(f"Shards are missing: {listing(absent)}.")
        if faults:
            raise HmmkitError("\n".join([*faults, "Give each shard of one pass exactly once."]))
        ordered = [by_number[number][0] for number in sorted(by_number)]
        return cls(ordered, runs[first], front_end, utterances, skipped)

    @contextmanager
    def merging(self) -> Iterator[Batch]:
        """It names what the shards skipped, and ends with their counts."""
        with Batch(self.utterances, Workers(jobs=1, skip_bad=True)) as batch:
            for utterance_id, reason in self.skipped.items():
                batch.skip(utterance_id, reason)
            yield batch

    def parts(self, read: Callable[[h5py.File], Part]) -> Iterator[Part]:
        frames = 0
        for path in self.paths:
            with hdf5.open_checked(path, KIND) as file, hdf5.reporting_damage(path):
                part, frames = read(file), frames + int(file.attrs["frames"])
            yield part
        if not frames:
            raise HmmkitError("Every utterance of every shard was skipped. See the shards' logs.")

    def total(self, model: DiscreteModel) -> Statistics:
        total = Statistics.empty(model)
        for part in self.parts(lambda file: _read_statistics(file, model)):
            total.add(part)
        return total
