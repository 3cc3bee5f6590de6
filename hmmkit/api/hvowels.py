from collections.abc import Iterable, Iterator

from hmmkit.align import report
from hmmkit.align.aligned import Aligned
from hmmkit.align.job import AlignmentJob, AlignmentOptions
from hmmkit.align.vowel_job import tabulate
from hmmkit.align.vowel_sources import Meter, holds_phones
from hmmkit.align.vowel_table import TableOptions
from hmmkit.base.batch import Batch
from hmmkit.base.errors import report_unused, require
from hmmkit.base.output import Sources, check_output, check_separate, together
from hmmkit.base.paths import Paths, as_paths
from hmmkit.base.text import PathLike
from hmmkit.base.workers import Workers
from hmmkit.corpus.layout import gather_recordings
from hmmkit.corpus.speakers import Speakers
from hmmkit.features.extract import Extractor
from hmmkit.labels.timed_tiers import TimedLabels
from hmmkit.sound.config_file import read_config


def hvowels(
    inputs: Paths = (),
    *,
    out: PathLike | None = None,
    labels: Paths | None = None,
    tier: str | None = None,
    vowels: str | Iterable[str] | None = None,
    lobanov: bool = False,
    verbatim: bool = False,
    model: Paths = (),
    hmm_list: PathLike | None = None,
    dictionary: Paths | None = None,
    adapt: bool = True,
    summary: PathLike | None = None,
    guesses: PathLike | None = None,
    speaker_mask: str | None = None,
    speakers: PathLike | None = None,
    same_speakers: str | Iterable[str] = (),
    config: Paths | None = None,
    script: PathLike | None = None,
    jobs: int | None = None,
    skip_bad: bool = False,
) -> dict[str, str]:
    """Writes a table with a row for each vowel: its context, and F1-F3 at five points.

    It aligns first, as `halign` does and with its options, unless `labels` give phones with their
    times. In a TextGrid those are the `tier` "phones", unless another is named.
    `vowels` are the phones to measure, by default all the vowels of the ARPAbet and the IPA.
    `lobanov` adds columns that are normalised by speaker. Text that R, pandas or Excel would take
    for something else gains an apostrophe, unless `verbatim`. Without `out` it prints.
    A speaker's name holds only within its transcript, unless `same_speakers` has it or is "*".
    A recording that fails never costs the others their rows. The table then does not replace an
    earlier one, unless `skip_bad`, and is written beside it as NAME.partial.
    Returns the reason for each recording or phrase that was skipped, by id.
    """
    same = [same_speakers] if isinstance(same_speakers, str) else list(same_speakers)
    table, workers = TableOptions(out, lobanov, verbatim, same), Workers(jobs, skip_bad)
    labels, config = as_paths(labels), as_paths(config)
    require(tier is None or bool(labels), "--tier names the phones of -I. Give both, or neither.")
    listed = vowels.replace(",", " ").split() if isinstance(vowels, str) else list(vowels or ())
    placed = gather_recordings(inputs, script, Speakers(speaker_mask, speakers))
    recordings = [each.named for each in placed]
    phones = TimedLabels(labels, recordings)
    sources: list[Sources] = [recordings, config, script, speakers]
    check_output(out, [*sources, phones.files])
    notes = {"--summary": summary, "--guesses": guesses}
    with Batch(len(placed), workers) as batch:
        with together(batch.may_save):
            if labels and (tier is not None or holds_phones(phones, placed)):
                aligning = {"-H": model, "--hmm-list": hmm_list, "--dict": dictionary, **notes}
                report_unused("-I gives the phones", aligning | {"--no-adapt": not adapt})
                meter = Meter(Extractor(read_config(config)), listed)
                tabulate(meter.labelled(placed, phones, tier, batch), table, listed)
            else:
                options = AlignmentOptions(model, hmm_list, dictionary, config, labels, adapt)
                job, verdicts = AlignmentJob(placed, options, batch), list[report.Verdict]()
                check_output(out, job.files)
                check_separate(notes, out, [*sources, job.files])
                results = _noting(job.results(), verdicts)
                tabulate(Meter(job.extractor, listed).aligned(results, batch), table, listed)
                report.conclude(verdicts, job.words.guessed, summary, guesses)
        batch.check()
    return batch.skipped


def _noting(results: Iterator[Aligned], verdicts: list[report.Verdict]) -> Iterator[Aligned]:
    for aligned in results:
        report.warn_of_unspoken(aligned)
        verdicts.append(report.Verdict.of(aligned))
        yield aligned
