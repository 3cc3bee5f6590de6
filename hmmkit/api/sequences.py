"""One sequence or many, as Python users give them: Features or arrays, in a list or end to end."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hmmkit.api.features import Features, headings_of, unwrapped
from hmmkit.api.words import Transcript, as_transcripts
from hmmkit.base import limits
from hmmkit.base.arrays import Floats
from hmmkit.base.errors import HmmkitError, UtteranceError, require
from hmmkit.corpus.corpus import Corpus, Utterance
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.features.features import FeatureArrays, Uncertainty
from hmmkit.features.front_end import FrontEnd, Origin
from hmmkit.model.discrete import IS_PLAIN
from hmmkit.model.plain import Lengths

#: Features, or an array of (frames, dimensions) that is taken for finished, certain features.
Frames = Features | ArrayLike
Number = TypeVar("Number", bound=np.generic)
NO_TRANSCRIPTS = f"Give no transcripts: {IS_PLAIN}. Lengths of sequences go in `lengths`."
_IN_MEMORY = Path("<memory>")
_CELLS = 1 << 18  # frames times states. So many short sequences are trained on at once


class Sequences(NamedTuple):
    pieces: list[FeatureArrays]  # one for each sequence, or one for all
    lengths: Lengths
    front_end: FrontEnd
    is_list: bool = False
    has_lengths: bool = False

    @property
    def is_many(self) -> bool:
        return self.is_list or self.has_lengths

    @property
    def joined(self) -> FeatureArrays:
        return FeatureArrays.joined(self.pieces) if len(self.pieces) > 1 else self.pieces[0]

    def arrays(self) -> dict[str, Iterator[Floats]]:
        """For a record's checksums."""
        found = {"values": (piece.values for piece in self.pieces)}
        if any(piece.variances is not None for piece in self.pieces):
            found["variances"] = (piece.variances_or_zeros for piece in self.pieces)
        if rank := max(piece.rank for piece in self.pieces):
            found["factors"] = (piece.factors_of_rank(rank) for piece in self.pieces)
        return dict(found)

    def spans(self) -> Iterator[slice]:
        ends = self.lengths.cumsum().tolist()
        return map(slice, [0, *ends], ends)

    def parted(self, rows: NDArray[Number]) -> NDArray[Number] | list[NDArray[Number]]:
        """A row for each frame, in the form in which the sequences came."""
        return [rows[span] for span in self.spans()] if self.is_list else rows

    def each(self) -> list[FeatureArrays]:
        if len(self.pieces) == len(self.lengths):
            return self.pieces
        return list(map(self.pieces[0].part, self.spans()))

    def transcribed(
        self, transcripts: Iterable[Transcript], uncertainty: Uncertainty
    ) -> TranscribedCorpus:
        found = as_transcripts(transcripts, "transcripts")
        self.check_count(len(found.labels))
        parts = dict(zip(found.labels, self.each(), strict=True))
        return TranscribedCorpus(self._corpus(parts, uncertainty), found)

    def untranscribed(self, states: int, uncertainty: Uncertainty) -> TranscribedCorpus:
        """For a plain HMM of so many states."""
        from hmmkit.train.plain import Untranscribed

        starts, whole = np.append(0, self.lengths.cumsum()), self.joined
        firsts = np.flatnonzero(np.diff(starts[:-1] * states // _CELLS, prepend=-1)).tolist()
        parts, lengths = {}, {}
        for first, end in pairwise([*firsts, len(self.lengths)]):
            name = f"sequences {first} to {end - 1}" if end - first > 1 else f"sequence {first}"
            parts[name] = whole.part(slice(starts[first], starts[end]))
            lengths[name] = self.lengths[first:end]
        return TranscribedCorpus(self._corpus(parts, uncertainty), Untranscribed(lengths=lengths))

    def check_count(self, transcripts: int) -> None:
        if transcripts != len(self.lengths):
            raise HmmkitError(
                f"There are features of {len(self.lengths)} utterances and {transcripts} "
                "transcripts. Give a list of each, in the same order."
            )

    def _corpus(self, parts: Mapping[str, FeatureArrays], uncertainty: Uncertainty) -> Corpus:
        utterances = [
            Utterance(name, _IN_MEMORY, partial(_itself, uncertainty.apply(arrays)))
            for name, arrays in parts.items()
        ]
        return Corpus(self.front_end, utterances, {_IN_MEMORY: ""}, uncertainty)


class Intake:
    """Takes features as a model with the front end `wanted` does, or without one as they come."""

    def __init__(self, wanted: FrontEnd | None) -> None:
        self.wanted, self._of_arrays = wanted, wanted and replace(wanted, is_adopted=True)
        self._suitable: FrontEnd | None = None  # the last that needed no change

    def one(self, given: Any) -> tuple[FeatureArrays, FrontEnd]:
        wanted = self.wanted
        if isinstance(given, Features):
            return self._unwrapped(given)
        if isinstance(given, str | Mapping) or not hasattr(given, "__len__"):
            raise TypeError(f"expected hmmkit.Features or an array, not {type(given).__name__}")
        if isinstance(given, list | tuple) and given and isinstance(given[0], Features):
            raise TypeError("expected one utterance's Features, not a list of them")
        if wanted is None or self._of_arrays is None:
            return unwrapped(Features(given), None)
        if headings_of(given):
            return self._unwrapped(Features(given, frame_period=wanted.frame_period))
        arrays = _certain(given) or Features(given)._arrays
        if arrays.values.shape[2] != len(wanted.names):
            raise HmmkitError(
                f"The features have shape {np.shape(given)}, and the model takes "
                f"(frames, {len(wanted.names)}). Give a row for each frame."
            )
        return arrays, self._of_arrays

    def _unwrapped(self, features: Features) -> tuple[FeatureArrays, FrontEnd]:
        own, suitable, wanted = features._front_end, self._suitable, self.wanted
        if own is suitable or (suitable and own.origin is Origin.IMPORTED and own == suitable):
            return features._arrays, suitable
        try:
            arrays, front_end = unwrapped(features, wanted)
        except UtteranceError as error:
            if wanted and wanted.origin is Origin.UNKNOWN and not wanted.htk_rate:
                raise HmmkitError(f"{error} Or give them to Model.from_arrays as `like`.") from None
            raise
        self._suitable = own if front_end is own else suitable
        return arrays, front_end

    def many(self, given: Frames | Iterable[Frames], lengths: ArrayLike | None) -> Sequences:
        if (items := _listed(given)) is None:
            arrays, front_end = self.one(given)
            sizes = _checked_lengths(lengths, arrays.frames)
            return Sequences([arrays], sizes, front_end, has_lengths=lengths is not None)
        require(lengths is None, "Leave out `lengths`: a list of sequences says as much.")
        if not items:
            raise HmmkitError("There are no sequences. Give at least one.")
        pieces, front_end = self._at_once(items) or self._in_turn(items)
        sizes = np.fromiter(map(len, items), np.intp, len(items))
        return Sequences(pieces, _checked_lengths(sizes, sizes.sum()), front_end, is_list=True)

    def _at_once(self, items: Sequence[Any]) -> tuple[list[FeatureArrays], FrontEnd] | None:
        if set(map(type, items)) == {np.ndarray}:
            with suppress(ValueError, TypeError, HmmkitError):  # in turn, the culprit is named
                arrays, front_end = self.one(np.concatenate(items))
                return [arrays], front_end
        return None

    def _in_turn(self, items: Sequence[Any]) -> tuple[list[FeatureArrays], FrontEnd]:
        pieces, first = list[FeatureArrays](), None
        for item in items:
            try:
                arrays, front_end = self.one(item)
            except HmmkitError as error:
                raise HmmkitError(f"utterance {len(pieces)}: {error}") from None
            first = first or front_end
            if front_end is not first:
                front_end.require_same(first, f"utterance {len(pieces)}", "the first")
            pieces.append(arrays)
        assert first is not None
        return pieces, first


def _itself(arrays: FeatureArrays) -> FeatureArrays:
    return arrays


def _certain(given: object) -> FeatureArrays | None:
    """The short way, for an array in which nothing is amiss."""
    if type(given) is not np.ndarray or given.dtype.kind not in "fiu":
        return None
    if given.ndim not in (1, 2) or not given.size:
        return None
    with np.errstate(all="ignore"):
        values = np.ascontiguousarray(given, np.float32).reshape(1, len(given), -1)
        is_sound = float(np.vdot(values, values)) < limits.VALUE**2
    return FeatureArrays(values) if is_sound else None


def _listed(given: Any) -> Sequence[Any] | None:
    """None for one sequence, which may be a list of numbers, or of lists of them."""
    if isinstance(given, Features | str | Mapping) or not isinstance(given, Iterable):
        return None
    if hasattr(given, "ndim"):
        return list(given) if given.ndim == 3 else None
    items = given if isinstance(given, Sequence) else list(given)
    first = items[0] if items else None
    is_row = np.isscalar(first) or (isinstance(first, list | tuple) and np.ndim(first[:1]) == 1)
    return None if is_row and items is given else items


def _checked_lengths(lengths: ArrayLike | None, frames: int) -> Lengths:
    if lengths is None:
        return np.array([frames], np.intp)
    sizes = np.asarray(lengths)
    if sizes.ndim != 1 or sizes.dtype.kind not in "iu" or not len(sizes):
        raise HmmkitError("`lengths` must be a list of whole numbers, one for each sequence.")
    if sizes.min() < 1:
        raise HmmkitError(f"Sequence {sizes.argmin()} has no frames. Leave it out.")
    if sizes.max() > frames or sizes.sum() != frames:
        raise HmmkitError(f"`lengths` add up to {sizes.sum():,}, and there are {frames:,} frames.")
    return np.ascontiguousarray(sizes, np.intp)
