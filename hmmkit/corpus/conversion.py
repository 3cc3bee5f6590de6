"""HCopy's way of working: each source becomes an HTK parameter file of its own."""

from collections.abc import Sequence
from pathlib import Path

from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, UtteranceError, option
from hmmkit.base.output import Sources, check_outputs
from hmmkit.base.paths import NamedPath
from hmmkit.base.signatures import RECORDING_SUFFIXES
from hmmkit.base.workers import Workers
from hmmkit.corpus.corpus import is_archive
from hmmkit.features.extract import Extractor
from hmmkit.features.front_end import conformed
from hmmkit.features.htk_features import as_htk_features, write_htk_features
from hmmkit.sound.config import Config


def convert_pairs(
    pairs: Sequence[tuple[Path, Path]], extractor: Extractor, config: Config, workers: Workers
) -> dict[str, str]:
    """The files need not agree in their front end. Returns the reason for each that was skipped."""

    def convert(source: NamedPath) -> None:
        """Its id is its target."""
        if is_archive(source.path):
            raise UtteranceError(
                "is to come from an archive. "
                f"Use {option('format', 'htk')} {option('out', 'FOLDER')}."
            )
        features, front_end = extractor.extract(source)
        final = conformed(features, front_end, extractor.remembered, source.path, "the transform")
        write_htk_features(base / source.id, as_htk_features(*final), config)

    base = Path.cwd() if workers.is_remote else Path()
    conversions = [NamedPath(str(target), base / source) for source, target in workers.share(pairs)]
    with Batch(len(conversions), workers) as batch:
        for _ in batch.each(convert, conversions, may_fork=True):
            pass
        batch.check()
    return batch.skipped


def check_targets(pairs: Sequence[tuple[Path, Path]], others: Sources) -> None:
    check_outputs([target for _, target in pairs], [others, *(source for source, _ in pairs)])
    taken = {source.resolve() for source, _ in pairs}
    for _, target in pairs:
        if target.suffix.lower() in (*RECORDING_SUFFIXES, ".h5"):
            raise HmmkitError(
                f"{target}: would hold HTK features, which its name does not say. Name it "
                f"{target.stem}.mfc, or use {option('out', 'ARCHIVE')}; to convert audio, use sox."
            )
        if (resolved := target.resolve()) in taken:
            raise HmmkitError(f"{target}: is named twice. Give each target a name of its own.")
        taken.add(resolved)
