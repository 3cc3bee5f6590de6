from hmmkit.batch import Batch
from hmmkit.features.corpus import gather_corpus
from hmmkit.formats.describe import describe
from hmmkit.formats.feature_csv import FeatureCsv
from hmmkit.formats.output import check_output, text_output
from hmmkit.formats.script import Inputs, gather_paths
from hmmkit.formats.text import PathLike


def hlist(
    inputs: Inputs = (),
    *,
    csv: bool = False,
    out: PathLike | None = None,
    config: Inputs | None = None,
    script: PathLike | None = None,
    jobs: int | None = None,
    skip_bad: bool = False,
) -> dict[str, str]:
    """Describes any of the toolkit's files or, with `csv`, prints features.

    Without `out` it prints. Returns the reason for each utterance that was skipped, by id.
    """
    paths = gather_paths(inputs, script)
    check_output(out, [config, script, paths])
    if not csv:
        with text_output(out) as stream:
            print("\n\n".join(describe(named.path, config) for named in paths), file=stream)
        return {}
    corpus = gather_corpus(paths, config)
    with Batch(len(corpus.utterances), jobs, skip_bad) as batch, text_output(out) as stream:
        table = FeatureCsv(corpus.front_end)
        # The header depends on all the utterances, so they are read twice.
        for _, features in batch.each(lambda each: each.load(), corpus.utterances):
            table.notice(features)
        batch.check()
        stream.write(table.header())
        usable = batch.usable(corpus.utterances)
        stream.writelines(batch.map(lambda each: table.rows(each.id, each.load()), usable))
    return batch.skipped
