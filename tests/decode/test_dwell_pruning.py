import numpy as np
import pytest

from hmmkit.base.errors import UtteranceError
from hmmkit.decode.continuous import DwellLimits, DwellSearch, PhoneNetwork
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.model.continuous import ContinuousModel, Timing
from hmmkit.sound.kind import Kind


def found_and_said(seed, limits):
    """Twenty dwells near well-parted targets, joined by straight lines."""
    rng = np.random.default_rng(seed)
    targets = np.array([[x, y] for x in (0, 5, 10) for y in (0, 6, 12)], float)
    model = ContinuousModel(
        FrontEnd.of_htk_model(Kind("USER"), 2),
        [f"p{number}" for number in range(9)],
        targets,
        0.1 * np.eye(2)[None],
        0.01 * np.eye(2)[None],
        np.full(2, 1e-6),
        Timing.uniform(9, (3, 5), (0, 1), learned=False),
        noise_scale=1,
    )
    said = np.cumsum(rng.integers(1, 9, 20)) % 9
    values = np.repeat(targets[said] + rng.normal(0, 0.3, (20, 2)), 4, axis=0)
    features = FeatureArrays(np.float32(values + rng.normal(0, 0.1, values.shape))[None])
    score, path = DwellSearch(model, limits).best(
        features, PhoneNetwork.loop(model.phones, None, 1, 0)
    )
    return score, path.phones.tolist(), said.tolist()


@pytest.mark.parametrize("limits", [(0, 4, 1), (0, 6, 3), (12, 1000, 1)])
@pytest.mark.parametrize("seed", range(3))
def test_pruning_keeps_a_path_that_is_clearly_best(seed, limits, monkeypatch):
    monkeypatch.setattr(f"{DwellSearch.__module__}._WIDENINGS", [(1, 1)])
    score, found, said = found_and_said(seed, DwellLimits(*limits))
    assert found == said
    assert score == pytest.approx(found_and_said(seed, DwellLimits(0, 5000, 20))[0])


def test_a_search_without_a_path_widens_its_limits_before_it_gives_up(monkeypatch):
    tried = []
    monkeypatch.setattr(f"{DwellSearch.__module__}.best_dwells", lambda *x: tried.append(x[-3:]))
    with pytest.raises(UtteranceError, match="has no path"):
        found_and_said(0, DwellLimits(10, 3, 2))
    assert tried == [(10, 3, 2), (40, 6, 2), (320, 12, 2), (np.inf, 192, 2)]
