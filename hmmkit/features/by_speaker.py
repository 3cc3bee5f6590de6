"""A first pass over the recordings, for normalisation by speaker."""

from collections.abc import Mapping, Sequence

from hmmkit.arrays import Doubles
from hmmkit.batch import Batch
from hmmkit.errors import HmmkitError, UtteranceError
from hmmkit.features.extract import Extractor
from hmmkit.features.statics import Statics
from hmmkit.formats.script import NamedPath


def speaker_moments(
    extractor: Extractor, files: Sequence[NamedPath], speakers: Mapping[str, str], batch: Batch
) -> dict[str, Doubles]:
    """By id, the moments of all that the utterance's speaker said in `files`."""

    def measure(named: NamedPath) -> Doubles | None:
        try:
            statics = extractor.read(named)
        except UtteranceError:
            return None  # the second pass names it
        if not isinstance(statics, Statics):
            raise HmmkitError(f"{named.path}: is normalised already. Start from the audio.")
        return statics.moments()

    totals: dict[str, Doubles] = {}
    for named, moments in batch.each(measure, files):
        if moments is not None:
            total = totals.setdefault(speakers[named.id], 0 * moments)
            if total.shape != moments.shape:
                raise HmmkitError(f"{named.path}: differs in size from its speaker's other files.")
            total += moments
    return {named.id: totals[speakers[named.id]] for named in files if speakers[named.id] in totals}
