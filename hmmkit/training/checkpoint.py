"""The model after each pass, kept beside the output so that a killed run can go on."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Self

from hmmkit.acoustic.model import DiscreteModel
from hmmkit.acoustic.model_file import load_model, save_model
from hmmkit.errors import HmmkitError
from hmmkit.files import hdf5
from hmmkit.files.text import PathLike
from hmmkit.parallel.batch import Batch

log = logging.getLogger(__name__)


class Checkpoint:
    """As a context manager, it removes its file once the block has saved the final model."""

    def __init__(self, out: PathLike, batch: Batch) -> None:
        self.path, self._batch = Path(f"{out}.checkpoint"), batch
        self._run: dict[str, object] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is None and self._run is not None:
            self._batch.join()
            self.path.unlink(missing_ok=True)

    def resume(self, start: DiscreteModel, run: Mapping[str, object]) -> DiscreteModel:
        """The model that this very run had reached, or else `start`.

        `run` holds everything that decides the result.
        """
        self._run = dict(run)
        if not self.path.exists():
            return start
        try:
            with hdf5.open_checked(self.path, "model") as file, hdf5.reporting_damage(self.path):
                settings = hdf5.read_settings(file)
            skipped, model = settings.pop("skipped", {}), load_model(self.path)
        except HmmkitError as error:
            raise HmmkitError(f"{error} Or remove it, to train from the start.") from None
        if settings != self._run:
            log.warning("%s is from other inputs or options. Starting afresh.", self.path)
            return start
        log.info("Resuming from %s, after pass %d.", self.path, len(model.history))
        for utterance_id, reason in skipped.items():
            self._batch.skip(utterance_id, reason)
        return model

    def save(self, model: DiscreteModel) -> None:
        """With several cores, the next pass goes on meanwhile."""
        settings = {**(self._run or {}), "skipped": dict(self._batch.skipped)}
        self._batch.aside(lambda: save_model(self.path, model, settings))
