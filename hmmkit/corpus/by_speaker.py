"""A first pass over the recordings, for normalisation by speaker."""

from collections.abc import Sequence
from contextlib import closing

from hmmkit.base.arrays import Doubles
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.base.paths import NamedPath
from hmmkit.base.workers import Workers
from hmmkit.corpus.speakers import Speakers
from hmmkit.features.extract import Extractor
from hmmkit.features.statics import Statics


def speaker_moments(
    extractor: Extractor, paths: Sequence[NamedPath], speakers: Speakers, workers: Workers
) -> dict[str, Doubles] | None:
    """By id, the moments of all that the utterance's speaker said; None without speakers."""
    full_names = {named.id: named.full_name for named in paths if speakers.are_given}
    if not (owners := speakers.find(full_names, full_names)):
        return None
    # A shard needs all that its speakers said, also in other shards.
    needed = {owners[named.id] for named in workers.share(paths)}
    files = [named for named in paths if owners[named.id] in needed]

    def measure(named: NamedPath) -> Doubles | None:
        try:
            statics = extractor.read(named)
        except UtteranceError:
            return None  # the second pass names it
        if not isinstance(statics, Statics):
            raise HmmkitError(f"{named.path}: is normalised already. Start from the audio.")
        return statics.moments()

    totals: dict[str, Doubles] = {}
    with closing(Batch(len(files), workers)) as batch:
        for named, moments in batch.each(measure, files):
            if moments is not None:
                total = totals.setdefault(owners[named.id], 0 * moments)
                if total.shape != moments.shape:
                    raise HmmkitError(
                        f"{named.path}: differs in size from its speaker's other files."
                    )
                total += moments
    return {name: totals[speaker] for name, speaker in owners.items() if speaker in totals}
