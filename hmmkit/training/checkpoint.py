"""The model after each pass, kept beside the output so that a killed run can go on."""

import logging
from collections.abc import Mapping
from pathlib import Path

from hmmkit.batch import Batch
from hmmkit.errors import HmmkitError
from hmmkit.formats import hdf5
from hmmkit.formats.model_file import load_model, save_model
from hmmkit.formats.text import PathLike
from hmmkit.model.model import Model

log = logging.getLogger(__name__)


class Checkpoint:
    """`run` holds everything that decides the result."""

    def __init__(self, out: PathLike, run: Mapping[str, object]) -> None:
        self.path, self.run = self.path_for(out), dict(run)

    @staticmethod
    def path_for(out: PathLike) -> Path:
        return Path(f"{out}.checkpoint")

    def resume(self, start: Model, batch: Batch) -> Model:
        """The model that this very run had reached, or else `start`."""
        if not self.path.exists():
            return start
        try:
            with hdf5.open_checked(self.path, "model") as file, hdf5.reporting_damage(self.path):
                settings = hdf5.read_settings(file)
            skipped, model = settings.pop("skipped", {}), load_model(self.path)
        except HmmkitError as error:
            raise HmmkitError(f"{error} Or remove it, to train from the start.") from None
        if settings != self.run:
            log.warning("%s is from other inputs or options. Starting afresh.", self.path)
            return start
        log.info("Resuming from %s, after pass %d.", self.path, len(model.history))
        for utterance_id, reason in skipped.items():
            batch.skip(utterance_id, reason)
        return model

    def save(self, model: Model, batch: Batch) -> None:
        """With several cores, the next pass goes on meanwhile."""
        settings = self.run | {"skipped": dict(batch.skipped)}
        batch.aside(lambda: save_model(self.path, model, settings))

    def remove(self, batch: Batch) -> None:
        batch.join()
        self.path.unlink(missing_ok=True)
