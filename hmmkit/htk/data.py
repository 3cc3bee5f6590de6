"""The data files of a call as utterances, and their stretches that -l chooses."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from hmmkit.base.errors import UtteranceError
from hmmkit.base.paths import NamedPath
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.corpus.corpus import Corpus, Utterance, gather_corpus, is_archive
from hmmkit.features.features import FeatureArrays, Uncertainty
from hmmkit.features.front_end import FrontEnd
from hmmkit.features.htk_files import HtkSeries
from hmmkit.htk.arguments import DATA, LABELS, NumberedError, Option, Options
from hmmkit.htk.call import Call
from hmmkit.htk.data_file import DataReader
from hmmkit.htk.label_files import LabelFinder
from hmmkit.htk.names import DataName

SEGMENTS: Options = {**DATA, **LABELS, "l": Option("s", "Use only the segments with this label")}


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


def labelled(call: Call, corpus: Corpus) -> Iterator[tuple[Utterance, list[slice]]]:
    """The files that have something to train on, and its frames."""
    if not (name := call.get("l")):
        yield from ((utterance, [slice(None)]) for utterance in corpus.utterances)
        return
    finder, period = LabelFinder(call), round(corpus.front_end.frame_period * TICKS_PER_SECOND, 3)
    for utterance in corpus.utterances:
        stretches = []
        for _, start, end, *_ in (row for row in finder.find(utterance.id) if row.name == name):
            if start is None or end is None:
                message = f"The label {name} of {utterance.id} has no times, which -l needs."
                raise NumberedError(6553, f"{message} Add them, or train with HERest.")
            # HTK includes the frame that begins at the label's end.
            stretches.append(slice(int(round(start) / period), int(round(end) / period) + 1))
        if stretches:
            yield utterance, stretches


def parts(utterance: Utterance, stretches: Sequence[slice]) -> list[FeatureArrays]:
    features = utterance.load()
    return [features.part(frames) for frames in stretches]
