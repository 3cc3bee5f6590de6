from contextlib import nullcontext
from functools import partial

from hmmkit.align import report
from hmmkit.align.job import AlignmentJob, AlignmentOptions
from hmmkit.base.batch import Batch
from hmmkit.base.errors import report_unused
from hmmkit.base.output import check_separate, text_output, together
from hmmkit.base.paths import Paths
from hmmkit.base.text import PathLike
from hmmkit.base.workers import Workers
from hmmkit.corpus.layout import gather_recordings
from hmmkit.corpus.speakers import Speakers
from hmmkit.labels.output import LabelOutput


def halign(
    inputs: Paths = (),
    *,
    out: PathLike | None = None,
    labels: Paths | None = None,
    model: Paths = (),
    hmm_list: PathLike | None = None,
    dictionary: Paths | None = None,
    trust_tiers: bool = False,
    table: PathLike | None = None,
    summary: PathLike | None = None,
    guesses: PathLike | None = None,
    adapt: bool = True,
    speaker_mask: str | None = None,
    speakers: PathLike | None = None,
    config: Paths | None = None,
    script: PathLike | None = None,
    jobs: int | None = None,
    skip_bad: bool = False,
) -> dict[str, str]:
    """Aligns recordings with the transcripts beside them, or `labels`, and writes TextGrids.

    `out` is a folder, in which those of the inputs keep their layout. Without it, the TextGrid of
    a single recording is printed. The `model` is by default the built-in "english", to whose own
    dictionary `dictionary` adds. Sub-folders are speakers, unless `speaker_mask` or `speakers`
    says who speaks, and with `adapt` the model is fitted to each.
    `trust_tiers` adds each word's confidence and each boundary's deviation to the TextGrids, and
    `table` is a CSV file for them. `summary` is one that ranks the recordings by how badly their
    transcripts match, and `guesses` a dictionary of the pronunciations that were guessed.
    A recording that fails never costs the others their output. What it leaves incomplete does not
    replace an earlier file, unless `skip_bad`, and is written beside it as NAME.partial.
    Returns the reason for each recording or phrase that was skipped, by id.
    """
    if not adapt and table is None:  # which names each speaker
        report_unused("--no-adapt was given", {"-k": speaker_mask, "--speakers": speakers})
    options = AlignmentOptions(model, hmm_list, dictionary, config, labels, adapt)
    placed = gather_recordings(inputs, script, Speakers(speaker_mask, speakers))
    grids, verdicts = LabelOutput.of(out, "textgrid"), []
    with Batch(len(placed), Workers(jobs, skip_bad)) as batch:
        job = AlignmentJob(placed, options, batch)
        if not job.recordings:
            batch.check()
        sources = [job.files, script, speakers]
        grids.check([each.id for each in job.recordings], sources)
        others = {"--table": table, "--summary": summary, "--guesses": guesses}
        check_separate(others, out, sources)
        with together(batch.may_save):
            with nullcontext() if table is None else text_output(table) as rows:
                if rows:
                    rows.write(report.TABLE_HEADER)
                for aligned in job.results():
                    grid = report.textgrid(aligned, trust_tiers)
                    grids.write_now(aligned.id, grid, partial(batch.may_save, aligned.id))
                    if rows:
                        rows.writelines(report.table_rows(aligned))
                    report.warn_of_unspoken(aligned)
                    verdicts.append(report.Verdict.of(aligned))
            report.conclude(verdicts, job.words.guessed, summary, guesses)
        batch.check()
    return batch.skipped
