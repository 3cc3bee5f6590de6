"""Features as CSV: a row for each frame."""

import numpy as np

from hmmkit.base.text import csv_text
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd


class FeatureCsv:
    """Has columns for the deviations and alternatives of only those dimensions that use them."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end = front_end
        self._uncertain = np.zeros(len(front_end.names), bool)
        self._ambiguous = np.zeros(len(front_end.names), bool)
        self._choices = 1

    def notice(self, features: FeatureArrays) -> None:
        self._choices = max(self._choices, features.choices)
        self._uncertain |= features.variances_or_zeros.any(axis=(0, 1))
        for array in features.values, features.variances_or_zeros:
            self._ambiguous |= (array != array[0]).any(axis=(0, 1))

    def header(self) -> str:
        names = np.array(self._front_end.names)
        fields = ["utterance", "time", *names, *(f"{name}_sd" for name in names[self._uncertain])]
        for choice in range(1, self._choices):
            suffix = "_alt" if choice == 1 else f"_alt{choice}"
            fields += [f"{name}{suffix}" for name in names[self._ambiguous]]
            fields += [f"{name}{suffix}_sd" for name in names[self._ambiguous & self._uncertain]]
        return ",".join(map(csv_text, fields)) + "\n"

    def rows(self, utterance_id: str, features: FeatureArrays) -> str:
        variances = features.variances_or_zeros
        values = np.where(np.isinf(variances), np.nan, features.values)
        columns = [values[0], np.sqrt(variances[0][:, self._uncertain])]
        for choice in range(1, self._choices):
            held = choice if choice < features.choices else 0
            columns.append(values[held][:, self._ambiguous])
            columns.append(np.sqrt(variances[held][:, self._ambiguous & self._uncertain]))
        times = self._front_end.frame_centres(features.frames, features.start)
        table = np.column_stack([times, *columns])
        layout = ",".join(["%s", "%.10g", *["%.7g"] * (table.shape[1] - 1)]) + "\n"
        name = csv_text(utterance_id)
        return "".join(layout % (name, *row) for row in table.tolist())
