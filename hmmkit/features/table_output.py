"""Features as the CSV table that hlist prints, which reads back as the same features."""

from typing import Any

import numpy as np

from hmmkit.base.arrays import Doubles, Floats
from hmmkit.base.text import csv_text
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.features.table_headings import feature_headings


class FeatureCsv:
    """Has columns for the deviations, factors and alternatives of only those that use them."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end = front_end
        self._uncertain, self._ambiguous, self._correlated = np.zeros(
            (3, len(front_end.names)), bool
        )
        self._choices, self._rank = 1, 0

    def notice(self, features: FeatureArrays) -> None:
        self._choices = max(self._choices, features.choices)
        self._rank = max(self._rank, features.rank)
        factors = features.factors_of_rank(features.rank)
        self._correlated |= factors.any(axis=(0, 1, 3))
        self._uncertain |= self._correlated | features.variances_or_zeros.any(axis=(0, 1))
        for array in features.values[..., None], features.variances_or_zeros[..., None], factors:
            self._ambiguous |= (array[1:] != array[0]).any(axis=(0, 1, 3))

    def header(self) -> str:
        fields, names = ["utterance", "time"], feature_headings(self._front_end.names)
        for choice in range(self._choices):
            suffix = f"_alt{choice if choice > 1 else ''}" if choice else ""
            shown, uncertain, correlated = (
                [name + suffix for name, is_kept in zip(names, kept, strict=True) if is_kept]
                for kept in self._kept(choice)
            )
            fields += [*shown, *(f"{name}_sd" for name in uncertain)]
            fields += [f"{name}_factor{n + 1}" for name in correlated for n in range(self._rank)]
        return ",".join(map(csv_text, fields)) + "\n"

    def _kept(self, choice: int) -> tuple[Any, Any, Any]:
        """The dimensions that have a value, a deviation and factors in this choice's columns."""
        shown = self._ambiguous | (choice == 0)
        return shown, shown & self._uncertain, shown & self._correlated

    def rows(self, utterance_id: str, features: FeatureArrays) -> str:
        columns = [self._front_end.frame_centres(features.frames, features.start)]
        layout, factors = ["%s", "%.15g"], features.factors_of_rank(self._rank)
        for choice in range(self._choices):
            held = min(choice, features.choices - 1)
            shown, uncertain, correlated = self._kept(choice)
            variances, own = features.variances_or_zeros[held], factors[held]
            values = np.where(np.isinf(variances), np.nan, features.values[held])
            deviations = _shortest(variances[:, uncertain], power=2)
            # Such a deviation is the whole one. Its digits must hold what the factors leave over.
            whole = variances + np.einsum("tdr,tdr->td", own, own, dtype=np.float64)
            deviations[:, correlated[uncertain]] = np.sqrt(whole[:, correlated])
            loadings = _shortest(own[:, correlated]).reshape(features.frames, -1)
            columns += [_shortest(values[:, shown]), deviations, loadings]
            layout += ["%.9g"] * shown.sum() + [
                "%r" if x else "%.9g" for x in correlated[uncertain]
            ]
            layout += ["%.9g"] * loadings.shape[1]
        line, name = ",".join(layout) + "\n", csv_text(utterance_id)
        return "".join(line % (name, *row) for row in np.column_stack(columns).tolist())


def _shortest(stored: Floats, power: int = 1) -> Doubles:
    """Their roots, rounded to the fewest of 6 to 9 digits whose `power` gives them back."""
    exact = stored.astype(np.float64) ** (1 / power)
    with np.errstate(all="ignore"):  # 0 and what is not finite stay as they are
        found, unit = exact.copy(), 10 ** np.floor(np.log10(np.abs(exact)))
        for steps in 1e7, 1e6, 1e5:
            rounded = np.rint(exact / unit * steps) / steps * unit
            np.copyto(found, rounded, where=(rounded**power).astype(np.float32) == stored)
    return found
