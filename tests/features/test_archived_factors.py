import h5py
import numpy as np
import pytest

from hmmkit.features import archive
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd, Origin
from hmmkit.sound.config import Config


def drawn(rng, choices, frames, rank):
    """A rank of -1 has not even variances."""
    shape = choices, frames, 3
    return FeatureArrays(
        rng.normal(size=shape).astype("f4"),
        rng.random(shape, "f4") if rank >= 0 else None,
        duration=1.0,
        factors=rng.normal(size=(*shape, rank)).astype("f4") if rank > 0 else None,
    )


@pytest.mark.parametrize("choices", [1, 2])
@pytest.mark.parametrize("frames", [5, 4000])
@pytest.mark.parametrize("ranks", [(2, 2), (-1, -1, 0, 1, 1, -1, 3, 2, 0), (3, 1, -1, -1, -1)])
def test_each_utterance_keeps_its_own_factors(tmp_path, choices, frames, ranks):
    rng, path = np.random.default_rng(0), tmp_path / "a.h5"
    given = [drawn(rng, choices, frames, rank) for rank in ranks]
    with archive.writing_archive(path, FrontEnd(Config(), tuple("abc"), Origin.IMPORTED)) as writer:
        for number, features in enumerate(given):
            writer.add(f"u{number}", features)
    stored = archive.read_archive(path)
    for features, (_, read) in zip(given, stored.readers(), strict=True):
        found = read()
        assert np.array_equal(found.values, features.values)
        assert np.array_equal(found.variances, features.variances_or_zeros)
        assert np.array_equal(found.factors, features.factors)
    with h5py.File(path) as file:
        assert file["factors"].shape == (frames * len(ranks), 3, max(ranks))
        assert archive._digest({x: file[x] for x in stored.array_names}) == stored.digest
