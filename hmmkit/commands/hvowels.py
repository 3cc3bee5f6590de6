from collections.abc import Iterable

from hmmkit.corpus.corpus import require_distinct
from hmmkit.corpus.inputs import Inputs
from hmmkit.corpus.speakers import Speakers
from hmmkit.features.extract import Extractor
from hmmkit.files.output import check_output
from hmmkit.files.paths import Paths, check_ids
from hmmkit.files.text import PathLike
from hmmkit.labels.timed_tiers import TimedLabels
from hmmkit.parallel.batch import Batch
from hmmkit.parallel.workers import Workers
from hmmkit.vowels.job import VowelJob
from hmmkit.vowels.table import TableOptions


def hvowels(
    inputs: Paths = (),
    *,
    out: PathLike | None = None,
    labels: Paths | None = None,
    tier: str | None = None,
    vowels: str | Iterable[str] | None = None,
    lobanov: bool = False,
    verbatim: bool = False,
    speaker_mask: str | None = None,
    speakers: PathLike | None = None,
    config: Paths | None = None,
    script: PathLike | None = None,
    jobs: int | None = None,
    skip_bad: bool = False,
) -> dict[str, str]:
    """Writes a table with a row for each vowel: its context, and F1-F3 at five points.

    `labels` give the phones and their times, in the `tier` "phones" unless another is named.
    `vowels` are the phones to measure, by default all the vowels of the ARPAbet and the IPA.
    `lobanov` adds columns that are normalised by speaker. Text that R, pandas or Excel would take
    for something else gains an apostrophe, unless `verbatim`.
    Without `out` it prints. Returns the reason for each recording that was skipped, by id.
    """
    table, workers = TableOptions(out, lobanov, verbatim), Workers(jobs, skip_bad)
    listed = vowels.replace(",", " ").split() if isinstance(vowels, str) else list(vowels or ())
    audio = Inputs(inputs, script, config)
    paths = audio.paths
    check_ids(named.id for named in paths)
    require_distinct(paths)
    owners = Speakers(speaker_mask, speakers).find(
        [named.id for named in paths], {named.id: named.full_name for named in paths}
    ) or {named.id: named.path.absolute().parent.name for named in paths}
    phones = TimedLabels(labels or (), paths)
    check_output(out, [audio.files, phones.files, speakers])
    job = VowelJob(Extractor(audio.config), owners, listed)
    with Batch(len(paths), workers) as batch:
        done = batch.each(lambda named: job.labelled(named, phones, tier), paths)
        job.write((measured for _, measured in done), table, batch)
    return batch.skipped
