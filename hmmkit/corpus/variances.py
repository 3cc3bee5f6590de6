"""Finds each utterance's variances in the files that hcopy is given for them."""

import logging
from collections.abc import Sequence
from functools import partial

import numpy as np

from hmmkit.base.errors import HmmkitError, UtteranceError, listing
from hmmkit.base.file_types import OWN_SUFFIXES
from hmmkit.base.paths import NamedPath, Paths, as_paths, suffix_of
from hmmkit.base.text import unreadable
from hmmkit.corpus.corpus import Utterance, gather_corpus, is_ours, require_distinct
from hmmkit.corpus.lists import gather_paths
from hmmkit.features.containers import read_own
from hmmkit.features.extract import is_audio
from hmmkit.features.features import FeatureArrays
from hmmkit.features.given_variances import Variances
from hmmkit.features.htk_files import read_htk_features

log = logging.getLogger(__name__)


class VarianceFiles:
    def __init__(self, sources: Paths, ids: Sequence[str], absolute: bool) -> None:
        """`ids` are those of the features. A lone file goes with a lone utterance of any id."""
        self.paths = gather_paths(sources, None, absolute)
        self._name = listing(map(str, as_paths(sources)), 3)
        if absent := listing(sorted({str(x.path) for x in self.paths if not x.path.exists()}), 5):
            raise HmmkitError(f"These files of variances do not exist: {absent}. Check the paths.")
        files = [named for named in self.paths if not is_ours(named)]
        archives = (gather_corpus([named]) for named in self.paths if is_ours(named))
        stored = [each for corpus in archives for each in corpus.utterances]
        require_distinct([*files, *stored])
        self._readers = {x.id: partial(_from_file, x) for x in files}
        self._readers |= {x.id: partial(_from_archive, x) for x in stored}
        if len(ids) == len(self._readers) == len(files) == 1 and files[0].named_after:
            self._readers = {ids[0]: self._readers[files[0].id]}
        if self._readers.keys().isdisjoint(ids):
            raise HmmkitError(
                f"{self._name}: has the variances of {listing(self._readers, 3)}, and the features "
                f"are those of {listing(ids, 3)}. Give them the same ids."
            )
        if unused := listing(sorted(self._readers.keys() - ids), 5):
            log.info("These have variances but no features, and are not used: %s.", unused)

    def __call__(self, utterance_id: str) -> Variances:
        if utterance_id not in self._readers:
            raise UtteranceError(f"has no variances in {self._name}. Add them.")
        return self._readers[utterance_id]()


def _from_file(named: NamedPath) -> Variances:
    path = named.path
    try:
        if named.member or suffix_of(path) in OWN_SUFFIXES:
            if isinstance(found := read_own(named), dict):
                return Variances.of_arrays(found, path)
            held = _held(found.features, found.names, path, found.has_errors)
            return held._replace(times=found.times)
        if is_audio(path) and path.exists():
            raise UtteranceError(f"{path} holds no variances. Give arrays or tables.")
        stored = read_htk_features(path).arrays
    except OSError as error:
        raise UtteranceError(unreadable(path, error)) from None
    return _held(stored, (), path, stored.variances is not None)


def _from_archive(utterance: Utterance) -> Variances:
    features = utterance.load()
    return _held(features, (), utterance.path, features.variances is not None)


def _held(
    features: FeatureArrays, names: tuple[str, ...], source: object, has_own: bool
) -> Variances:
    """The features' own variances, or else their values, where a missing one is infinite."""
    if has_own:
        return Variances.of_arrays(features.arrays() | {"names": np.array(names)}, source)
    values = np.where(np.isinf(features.variances_or_zeros), np.inf, features.values)
    return Variances({"variances": values[0]}, names, source)
