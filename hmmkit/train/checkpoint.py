"""Digests that tell one training run from another, and the checkpoint from which one goes on."""

import hashlib
import logging
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from hmmkit.base import checksums, hdf5
from hmmkit.base.arrays import Doubles
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError
from hmmkit.base.output import CHECKPOINT
from hmmkit.base.places import without_folders
from hmmkit.base.text import PathLike
from hmmkit.corpus.collection import Transcripts
from hmmkit.corpus.corpus import Corpus
from hmmkit.labels.phrases import training_phrases
from hmmkit.language.lexicon import Lexicon
from hmmkit.model.continuous import ContinuousModel
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.model_file import Model, load_continuous, load_model, save_model

log = logging.getLogger(__name__)

_SAMPLED_FILES, _SAMPLED_BYTES = 64, 4096
_ARRAYS = "checkpoint"


def digest(parts: Iterable[object]) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(part.tobytes() if isinstance(part, np.ndarray) else ascii(part).encode())
    return hashed.hexdigest()


def model_fingerprint(model: DiscreteModel | ContinuousModel) -> str:
    """Stored accumulators hold it, so it must not change."""
    if isinstance(model, ContinuousModel):
        facts = [model.phones, model.timing.learned, len(model.history)]
        arrays = [model.targets, model.realisation, model.observation, model.variance_floor]
        return digest([*facts, *arrays, model.timing.dwells, model.timing.transitions])
    mixtures, trees = model.mixtures, model.trees
    parts = [model.hmms, mixtures.offsets.tolist(), mixtures.weights, mixtures.means]
    parts += [mixtures.variances, model.transitions.probabilities, model.variance_floor]
    parts += [model.state_frames, trees and trees.nodes.astype(float)]
    return digest(part for part in parts if part is not None)


def data_fingerprint(corpus: Corpus, transcripts: Transcripts, lexicon: Lexicon) -> str:
    def parts() -> Iterable[object]:
        yield from (corpus.front_end.settings, list(_stamps(corpus)), lexicon.source is None)
        yield [transform.label for transform in corpus.front_end.transforms]
        yield from lexicon.words.items()
        for utterance in corpus.utterances:
            labels = transcripts.find(utterance.id) or []
            yield utterance.id, [label.name for label in labels]
            for phrase in training_phrases(labels):
                yield phrase.description, len(phrase.words)

    return digest(parts())


def _stamps(corpus: Corpus) -> Iterable[object]:
    """They tell corpora apart, in every shard, without reading them and wherever they are copied.

    An archive has its digest. Other files have their sizes, and a few a piece of their middle.
    """
    paths = dict.fromkeys(utterance.path for utterance in corpus.utterances)
    for number, path in enumerate(paths):
        if path in corpus.archive_digests or not path.is_file():
            yield corpus.archive_digests.get(path)
            continue
        yield (size := path.stat().st_size)
        if number % (len(paths) // _SAMPLED_FILES + 1) == 0:
            with suppress(OSError), path.open("rb") as file:  # training will name it
                file.seek(size // 2)
                yield file.read(_SAMPLED_BYTES)


class Checkpoint:
    """As a context manager, it removes its file once the block has saved the final model."""

    def __init__(self, out: PathLike, batch: Batch, inputs: Iterable[Path] = ()) -> None:
        """`inputs` are the recordings and archives, any change of which ends a checkpoint's use."""
        self.path, self._batch, self._inputs = Path(f"{out}{CHECKPOINT}"), batch, inputs
        self._run: dict[str, object] = {}
        self.note = ""  # what the next pass must know besides the model. It is saved with it
        self.arrays: dict[str, Doubles] = {}  # likewise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is None and self._run:
            self.path.unlink(missing_ok=True)

    def resume(self, start: Model, run: Mapping[str, object]) -> Model:
        """The model that this very run had reached, or else `start`.

        `run` holds everything that decides the result.
        """
        self._run = dict(run)
        if not self.path.exists():
            return start
        try:
            with hdf5.open_checked(self.path) as file, hdf5.reporting_damage(self.path):
                settings = hdf5.read_settings(file)
                arrays = {name: x[:] for name, x in file.get(_ARRAYS, {}).items()}
            if "skipped" not in settings:
                raise HmmkitError(f"{self.path}: is in the way of the checkpoint. Rename it.")
            skipped, note = settings.pop("skipped"), settings.pop("note", "")
            if settings != self._run | {"contents": self._contents}:
                log.warning("%s is from other inputs or options. Starting afresh.", self.path)
                return start
            load = load_model if isinstance(start, DiscreteModel) else load_continuous
            model, self.note, self.arrays = load(self.path), note, arrays
        except HmmkitError as error:
            raise HmmkitError(f"{error} Or remove it, to train from the start.") from None
        log.info("Resuming from %s, after pass %d.", self.path, len(model.history))
        for utterance_id, reason in skipped.items():
            if utterance_id not in self._batch.skipped:
                self._batch.skip(utterance_id, reason)
        return model

    def save(self, model: Model) -> None:
        skipped = {name: without_folders(why) for name, why in self._batch.skipped.items()}
        state = {"contents": self._contents, "skipped": skipped, "note": self.note}
        arrays = {f"{_ARRAYS}/{name}": array for name, array in self.arrays.items()}
        save_model(self.path, model, self._run | state, arrays)

    @cached_property
    def _contents(self) -> str:
        """The run's record needs these checksums too, and the first pass has taken them."""
        run, inputs = checksums.current.get() or checksums.Checksums(), dict.fromkeys(self._inputs)
        run.expect(inputs)
        return digest(map(run.read().get, map(run.place, inputs)))
