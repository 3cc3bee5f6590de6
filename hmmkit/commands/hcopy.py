from collections.abc import Sequence
from pathlib import Path

from hmmkit.batch import Batch
from hmmkit.errors import HmmkitError, UtteranceError, require
from hmmkit.features.corpus import open_corpus
from hmmkit.features.extract import Extractor
from hmmkit.formats.archive import writing_archive
from hmmkit.formats.config_file import read_config
from hmmkit.formats.htk_features import HtkFeatures, write_htk_features
from hmmkit.formats.output import check_output
from hmmkit.formats.script import Inputs, NamedPath, as_paths, gather_paths, read_pairs
from hmmkit.formats.text import PathLike
from hmmkit.frontend.config import TICKS_PER_SECOND


def hcopy(
    inputs: Inputs = (),
    *,
    out: PathLike | None = None,
    config: Inputs | None = None,
    script: PathLike | None = None,
    jobs: int | None = None,
    skip_bad: bool = False,
) -> dict[str, str]:
    """Makes features from recordings, or imports .npy, .npz and HTK feature files.

    With `out`, all inputs go into that archive. Without it, `inputs` or each line of `script`
    is a source and a target, which becomes an HTK parameter file (an archive if it ends in .h5).
    Returns the reason for each utterance that was skipped, by id.
    """
    inputs = as_paths(inputs)
    if out is None:
        require(
            len(inputs) == 2 or (not inputs and script is not None),
            "Give --out ARCHIVE and any number of files, or exactly one SOURCE and one TARGET.",
        )
        if script is not None or Path(inputs[1]).suffix != ".h5":
            pairs = [(str(inputs[0]), str(inputs[1]))] if inputs else []
            pairs += [] if script is None else read_pairs(script)
            return _to_htk_files(pairs, config, jobs, skip_bad)
        out = inputs.pop()
    paths = gather_paths(inputs, script)
    check_output(out, [*as_paths(config), script, *(named.path for named in paths)])
    with open_corpus(paths, config) as corpus, writing_archive(out, corpus.front_end) as archive:
        batch = Batch(len(corpus.utterances), jobs, skip_bad)
        for utterance, features in batch.each(lambda each: each.load(), corpus.utterances):
            try:
                archive.add(utterance.id, features)
            except UtteranceError as error:
                batch.skip(utterance.id, error)
        batch.check()
    batch.report()
    return batch.skipped


def _to_htk_files(
    pairs: Sequence[tuple[str, str]], config: Inputs | None, jobs: int | None, skip_bad: bool
) -> dict[str, str]:
    extractor = Extractor(read_config(config))
    sources = {Path(source).resolve() for source, _ in pairs}
    for source, target in pairs:
        check_output(target, [*as_paths(config), source])
        if Path(target).resolve() in sources:
            raise HmmkitError(f"{target}: is named twice. Give each target a name of its own.")
        sources.add(Path(target).resolve())

    def convert(target: NamedPath) -> None:
        features, front_end = extractor.extract(source_of[target.path])
        if len(features.arrays()) > 1:
            raise UtteranceError(
                "has variances or alternatives, which an HTK file cannot hold. Use --out."
            )
        config, period = front_end.config, front_end.frame_period * TICKS_PER_SECOND
        stored = HtkFeatures(features.values[0], config.targetkind, period)
        write_htk_features(target.path, stored, config.savecompressed, config.savewithcrc)

    source_of = {Path(target): Path(source) for source, target in pairs}
    batch = Batch(len(pairs), jobs, skip_bad)
    for _ in batch.each(convert, [NamedPath(target, Path(target)) for _, target in pairs]):
        pass
    batch.check()
    batch.report()
    return batch.skipped
