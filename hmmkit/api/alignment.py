"""The commands that align whole recordings, and measure their vowels."""

from contextlib import nullcontext
from functools import partial

from hmmkit.align import report
from hmmkit.align.aligner import AlignmentJob
from hmmkit.align.options import Halign, Hvowels, delimiter_of
from hmmkit.base.batch import Batch
from hmmkit.base.errors import option
from hmmkit.base.options import command
from hmmkit.base.output import check_output, check_separate, text_output, together
from hmmkit.corpus.lists import gather_recordings
from hmmkit.corpus.speakers import Speakers
from hmmkit.features.extract import Extractor
from hmmkit.labels.output import LabelOutput
from hmmkit.sound.config_file import read_config


@command(Halign)
def halign(options: Halign) -> dict[str, str]:
    """Returns the reason for each recording or phrase that was skipped, by id."""
    placed = gather_recordings(options.inputs, options.script, Speakers.of(options))
    grids, table = LabelOutput.of(options.out, "textgrid"), options.table
    with Batch(len(placed), options) as batch:
        job = AlignmentJob(placed, options, batch)
        if not job.recordings:
            batch.check()
        grids.check([each.id for each in job.recordings], job.files)
        check_separate(options.further_outputs, options.out, job.files)
        with (
            together(batch.may_save),
            nullcontext() if table is None else text_output(table) as rows,
        ):
            if rows:
                rows.write(report.TABLE_HEADER.replace(" ", delimiter_of(table)))
            for aligned in job.results():
                grid = report.textgrid(aligned, options.trust_tiers)
                grids.write_now(aligned.id, grid, partial(batch.may_save, aligned.id))
                if rows:
                    rows.writelines(report.table_rows(aligned, delimiter_of(table)))
        batch.check()
    return batch.skipped


@command(Hvowels)
def hvowels(options: Hvowels) -> dict[str, str]:
    """Returns the reason for each recording or phrase that was skipped, by id."""
    from hmmkit.align.vowel_survey import Meter, holds_phones, tabulate
    from hmmkit.corpus.timed_tiers import TimedLabels

    vowels, tier = options.vowels, options.tier
    listed = vowels.replace(",", " ").split() if isinstance(vowels, str) else list(vowels or ())
    placed = gather_recordings(options.inputs, options.script, Speakers.of(options))
    recordings = [each.named for each in placed]
    phones = TimedLabels(options.labels or (), recordings)
    check_output(options.out, [options.files, recordings, phones.files])
    with Batch(len(placed), options) as batch:
        with together(batch.may_save):
            if options.labels and (tier is not None or holds_phones(phones, placed)):
                aligning = "model", "hmm_list", "dictionary", "summary", "guesses", "adapt"
                options.report_unused(f"{option('labels')} gives the phones", *aligning)
                meter = Meter(Extractor(read_config(options.config)), listed)
                measured = meter.labelled(placed, phones, tier, batch)
            else:
                job = AlignmentJob(placed, options, batch)
                check_output(options.out, job.files)
                check_separate(options.further_outputs, options.out, job.files)
                measured = Meter(job.extractor, listed).aligned(job.results(), batch)
            tabulate(measured, options, listed)
        batch.check()
    return batch.skipped
