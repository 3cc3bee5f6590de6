"""The data files of a call, as utterances whose ids are their names in HTK's sense."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from hmmkit.base.errors import UtteranceError
from hmmkit.base.paths import NamedPath
from hmmkit.corpus.corpus import Corpus, Utterance, gather_corpus, is_archive
from hmmkit.features.features import FeatureArrays, Uncertainty
from hmmkit.features.front_end import FrontEnd
from hmmkit.features.htk_series import HtkSeries
from hmmkit.htk.call import Call
from hmmkit.htk.data_file import DataReader
from hmmkit.htk.file_names import DataName


def load_data(call: Call, wanted: FrontEnd | None = None) -> Corpus:
    """Loads the first file, and the others on demand. An archive stands for all its utterances.

    A file that cannot be read raises an error that ends the program, as in HTK.
    """
    reader, names = DataReader(call, wanted), list(map(DataName.parse, call.files))
    call.guard.inputs.update(name.physical for name in names)
    archives = {
        name.physical: gather_corpus([NamedPath.by_stem(Path(name.physical))], wanted=wanted)
        for name in names
        if name.physical.endswith(".h5") and is_archive(Path(name.physical))
    }
    first = None if names[0].physical in archives else reader.read(names[0])
    front_end = first[1] if first else archives[names[0].physical].front_end
    is_whole = first is not None and names[0].rows is None
    series = HtkSeries.like(names[0].physical, *first) if first and is_whole else None

    def load(name: DataName) -> FeatureArrays:
        if series and name.rows is None and (plain := series.read(name.physical)):
            return plain
        features, described = first if first and name is names[0] else reader.read(name)
        if len(described.names) != len(front_end.names) or described.kind != front_end.kind:
            described.require_same(front_end, name.physical, names[0].physical, UtteranceError)
        return features

    def utterances(name: DataName) -> Iterator[Utterance]:
        if (archive := archives.get(name.physical)) is None:
            yield Utterance(name.logical, Path(name.physical), partial(load, name))
            return
        archive.front_end.require_same(front_end, name.physical, names[0].physical)
        for each in archive.utterances:  # as if they were files beside the archive
            yield replace(each, id=f"{each.path.parent}/{each.id}.h5")

    return Corpus(front_end, [x for name in names for x in utterances(name)], {}, Uncertainty())
