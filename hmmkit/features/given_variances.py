"""Variances that come in files of their own, and are put with the features of the same id."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hmmkit.base.errors import UtteranceError, listing
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.features.adoption import completed_as
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.features.own_arrays import with_uncertainty

if TYPE_CHECKING:
    from hmmkit.features.table_times import RowTimes

_DEVIATIONS = re.compile(r"(?i)sds?|stds?|sigmas?|err|errors?")


def _are_given(names: tuple[str, ...]) -> bool:
    return bool(names) and names[0] != "x1"


class Variances(NamedTuple):
    """One utterance's `variances` and `factors`, in any shapes that an .npz file may have."""

    arrays: dict[str, Any]
    names: tuple[str, ...]  # of the columns, if they have any
    source: object
    times: "RowTimes | None" = None  # of a table's rows

    @classmethod
    def of_arrays(cls, arrays: Mapping[str, Any], source: object) -> "Variances":
        """Those of these names, or else the only array."""
        names = tuple(map(str, np.ravel(arrays.get("names", []))))
        others = [x for x in arrays if x != "names"]
        kept = {x: arrays[x] for x in others if x in ("variances", "covariances", "factors")}
        if not kept and (len(others) != 1 or _DEVIATIONS.fullmatch(others[0])):
            raise UtteranceError(
                f"{source} holds the arrays {listing(others)}. Give variances, which are squares "
                "of deviations, or covariances or factors, under those names."
            )
        return cls(kept or {"variances": arrays[others[0]]}, names, source)

    def width(self, frames: int) -> int:
        """How many columns they are for; 1 if they serve any."""
        if "factors" in self.arrays:
            shape = self.arrays["factors"].shape[:-1]
            return int(shape[-1]) if shape else 1
        shape = next(iter(self.arrays.values())).shape
        return int(shape[-1]) if shape and shape != (frames,) else 1

    def require_times(self, start: float | None, period: float) -> None:
        """Those of the features: in seconds if they have a start, and in 100 ns if a period."""
        if self.times is None or self.times.start is None:
            return
        is_shifted = start is not None and abs(start - self.times.start) * TICKS_PER_SECOND > max(
            0.75 * (period or self.times.period), 1
        )
        if is_shifted or (period and not self.times.fit(period)):
            raise UtteranceError(
                f"{self.source}: its rows are at other times than the features' frames. Give "
                "both the same times or, to pair the rows in turn, remove its times."
            )

    def onto(self, features: FeatureArrays, names: tuple[str, ...]) -> FeatureArrays:
        """In place of their own, but what is missing stays so. The result is not yet checked."""
        _, frames, dimensions = features.values.shape
        arrays = dict(self.arrays)
        if "variances" in arrays and arrays["variances"].shape == (frames,) != (dimensions,):
            arrays["variances"] = arrays["variances"][:, None]  # as in a Kaldi vector
        if self.names != names and _are_given(self.names) and _are_given(names):
            raise UtteranceError(
                f"{self.source}: has the columns {listing(self.names, 5)}, and the features have "
                f"{listing(names, 5)}. Name and order them alike, or leave the names out."
            )
        return with_uncertainty(features, arrays, self.source)

    def onto_finished(self, features: FeatureArrays, front_end: FrontEnd) -> FeatureArrays:
        """The values stay as they are. The variances of statics are carried to the differences."""
        self.require_times(features.start, front_end.frame_period * TICKS_PER_SECOND)
        count, config = len(front_end.static_names), front_end.config
        is_static = 1 < count == self.width(features.frames) != len(front_end.names)
        if not is_static or config.varnorm or config.targetkind.has("N"):
            whole = self.onto(features, front_end.names)
        else:
            statics = features.mapped(lambda array: array[:, :, :count])
            carried = completed_as(front_end, self.onto(statics, front_end.static_names).checked())
            whole = replace(carried, values=features.values)
        return whole.checked().lasting(features.duration, features.start)


VariancesOf = Callable[[str], Variances]  # by id
