"""One shard's statistics as an HDF5 file, and the merging of a complete set."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np

from hmmkit.base import hdf5
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, listing, option
from hmmkit.base.places import without_folders
from hmmkit.base.text import PathLike
from hmmkit.base.workers import Workers
from hmmkit.features.front_end import FrontEnd
from hmmkit.features.front_end_file import read_front_end, write_front_end
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.model_file import Model, save_model
from hmmkit.train.checkpoint import model_fingerprint
from hmmkit.train.statistics import Statistics, Totals

KIND = "accumulators"

Sums = TypeVar("Sums", bound=Totals)


def is_accumulators(path: PathLike) -> bool:
    return hdf5.kind_of(path) == KIND


def write_accumulators(
    path: PathLike,
    model: Model,
    totals: Totals,
    run: Mapping[str, object],
    batch: Batch,
    examples: Mapping[str, int] | None = None,
) -> None:
    number, total = batch.workers.part
    with hdf5.creating(path, KIND, run) as file:
        write_front_end(file, model.front_end)
        file.attrs.update(shard=number, shards=total, utterances=batch.total)
        file.attrs.update(frames=totals.frames, log_likelihood=totals.log_likelihood)
        hdf5.write_strings(file, "skipped/ids", batch.skipped)
        hdf5.write_strings(file, "skipped/reasons", map(without_folders, batch.skipped.values()))
        for name, array in totals.stored(len(model.front_end.names)).items():
            hdf5.write_array(file, name, array, np.float64)
        if examples is not None:
            hdf5.write_strings(file, "examples/names", examples)
            hdf5.write_array(file, "examples/counts", list(examples.values()), np.int64)


def read_parts(paths: Sequence[str], model: DiscreteModel) -> tuple[Statistics, Counter[str]]:
    """The totals of files that count the examples of each HMM, as HERest's parallel ones do."""
    total, examples, fingerprint = Statistics.empty(model), Counter[str](), model_fingerprint(model)
    for path in paths:
        if Path(path).exists() and not is_accumulators(path):
            raise HmmkitError(f"{path}: holds no accumulators of hmmkit's HERest. Redo it.")
        with hdf5.open_checked(path, KIND) as file, hdf5.reporting_damage(path):
            if hdf5.read_settings(file).get("model") != fingerprint or "examples" not in file:
                raise HmmkitError(f"{path}: was not gathered by HERest with these models. Redo it.")
            names, counts = hdf5.read_strings(file, "examples/names"), file["examples/counts"][:]
            examples.update(dict(zip(names, counts.tolist(), strict=True)))
            _add_part(file, total, model.front_end)
    return total, examples


def _add_part(file: h5py.File, totals: Totals, front_end: FrontEnd) -> None:
    if "couplings" in file and isinstance(totals, Statistics):
        totals.couplings += np.zeros(file["couplings"].shape)
    for name, array in totals.stored(len(front_end.names)).items():
        if name not in ("cs/lags", "couplings") or name in file:  # only some files have those
            array += file[name][:]
    totals.log_likelihood += float(file.attrs["log_likelihood"])
    totals.frames += int(file.attrs["frames"])


class Shards:
    """The files of all the shards of one pass, which were gathered with `model`."""

    def __init__(self, paths: Sequence[Path], model: Model) -> None:
        by_number: dict[int, list[Path]] = defaultdict(list)
        self._skipped: dict[str, str] = {}
        runs: dict[Path, dict[str, Any]] = {}
        self._utterances: int = 0
        for path in paths:
            with hdf5.open_checked(path, KIND) as file, hdf5.reporting_damage(path):
                runs[path] = hdf5.read_settings(file) | {"shards": int(file.attrs["shards"])}
                by_number[int(file.attrs["shard"])].append(path)
                self._utterances += int(file.attrs["utterances"])
                texts = (hdf5.read_strings(file, f"skipped/{name}") for name in ("ids", "reasons"))
                self._skipped |= dict(zip(*texts, strict=True))
                self.front_end = read_front_end(file)
        fingerprint = model_fingerprint(model)
        ours = [path for path, run in runs.items() if run.get("model") == fingerprint]
        first = (ours or paths)[0]
        self.run = runs[first]
        faults: list[str] = []
        for path, run in runs.items():
            if path not in ours:
                faults.append(
                    f"{path}: was gathered with another model than that of {option('model')}."
                )
            elif differing := listing(key for key in run if run[key] != self.run.get(key)):
                faults.append(f"{path}: differs from {first} in its {differing}.")
        total = self.run.pop("shards")
        for number, same in sorted(by_number.items()):
            if len(same) > 1:
                faults.append(f"Shard {number} is repeated: {listing(map(str, same))}.")
        if absent := listing(f"{n}/{total}" for n in range(1, total + 1) if n not in by_number):
            faults.append(f"Shards are missing: {absent}.")
        if faults:
            raise HmmkitError("\n".join([*faults, "Give each shard of one pass exactly once."]))
        self._paths = [by_number[number][0] for number in sorted(by_number)]

    def merge(self, totals: Sums, update: Callable[[Sums], Model], out: PathLike) -> dict[str, str]:
        """Adds them to `totals`, and saves the model that these give. Returns what was skipped."""
        with Batch(self._utterances, Workers(jobs=1, skip_bad=True)) as batch:
            for utterance_id, reason in self._skipped.items():
                batch.skip(utterance_id, reason)
            for path in self._paths:
                with hdf5.open_checked(path, KIND) as file, hdf5.reporting_damage(path):
                    _add_part(file, totals, self.front_end)
            if not totals.frames:
                raise HmmkitError(
                    "Every utterance of every shard was skipped. See the shards' logs."
                )
            save_model(out, update(totals), self.run)
        return batch.skipped
