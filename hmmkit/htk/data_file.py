"""Reads one data file as the configuration of a call asks for it."""

from dataclasses import replace
from pathlib import Path

from hmmkit.features.extract import Extractor
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd, Origin, conformed
from hmmkit.features.statics import Statics
from hmmkit.htk.call import Call
from hmmkit.htk.faults import numbered
from hmmkit.htk.file_names import DataName

_UNREADABLE, _WRONG_KIND = 6310, 6370


class DataReader:
    def __init__(self, call: Call, wanted: FrontEnd | None = None) -> None:
        """`wanted` is the front end of the models, if there are any."""
        self.config = call.config.front_end(SOURCEFORMAT=call.text("F", None))
        is_remembered = wanted is not None and wanted.origin is not Origin.UNKNOWN
        self.extractor = Extractor(self.config, wanted if is_remembered else None)
        self._wanted = wanted

    def read(self, name: DataName) -> tuple[FeatureArrays, FrontEnd]:
        with numbered(_UNREADABLE):
            found = self.extractor.read_rows(Path(name.physical), name.rows)
            features, own = found.completed() if isinstance(found, Statics) else found
        with numbered(_WRONG_KIND):
            features, own = conformed(features, own, self._wanted, name.physical, "the models")
        # HTK counts time in TARGETRATE, even where the shift in whole samples falls short of it.
        return features, replace(own, origin=Origin.IMPORTED)
