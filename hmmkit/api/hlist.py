from hmmkit.api.describe import describe, uses_config
from hmmkit.base.errors import report_unused
from hmmkit.base.output import check_output, text_output
from hmmkit.base.paths import Paths
from hmmkit.base.text import PathLike
from hmmkit.base.workers import Workers
from hmmkit.corpus.inputs import Inputs
from hmmkit.corpus.storing import write_csv


def hlist(
    inputs: Paths = (),
    *,
    csv: bool = False,
    out: PathLike | None = None,
    config: Paths | None = None,
    script: PathLike | None = None,
    jobs: int | None = None,
    skip_bad: bool = False,
) -> dict[str, str]:
    """Describes any of the toolkit's files or, with `csv`, prints features.

    Without `out` it prints. Returns the reason for each utterance that was skipped, by id.
    """
    features, workers = Inputs(inputs, script, config), Workers(jobs, skip_bad)
    check_output(out, features.files)
    if not csv:
        report_unused("that is for --csv", {"--jobs": jobs, "--skip-bad": skip_bad})
        if config and not any(uses_config(named.path) for named in features.paths):
            report_unused("no input is a recording or a file of frames", {"-C": True})
        with text_output(out) as stream:
            descriptions = (describe(named.path, features.config) for named in features.paths)
            print("\n\n".join(descriptions), file=stream)
        return {}
    corpus = features.corpus()
    with corpus.batch(workers) as batch, text_output(out) as stream:
        write_csv(stream, corpus, batch)
    return batch.skipped
