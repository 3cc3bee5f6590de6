"""A graph summed as a matrix gives what it gives arc by arc."""

import numpy as np
import pytest

from hmmkit import HmmkitError, Model, Recogniser
from hmmkit.decode import dense


def ergodic_word(rng, states, exits):
    matrix = np.pad(rng.dirichlet(np.ones(states + 1), states + 1), ((0, 1), (1, 0)))
    matrix[0, -1] = matrix[0, 1] = 0
    matrix[1 : -1 - exits, -1] = 0
    matrix[:-1] /= matrix[:-1].sum(axis=1, keepdims=True)
    return Model.from_arrays(rng.normal(0, 2, (states, 2)), 1, {"w": matrix})


@pytest.mark.parametrize(("states", "exits", "frames"), [(3, 3, 5000), (6, 1, 900), (30, 2, 50)])
def test_an_ergodic_word(monkeypatch, states, exits, frames):
    rng, summed = np.random.default_rng(states), []
    model, values = ergodic_word(rng, states, exits), rng.normal(0, 2, (frames, 2))
    recogniser, sum_paths = Recogniser(model, penalty=3), dense.sum_paths

    def results():
        trained = model.reestimate([values], ["w"], iterations=1)
        return (
            *(recogniser.posteriors(values, said) for said in ("w", None)),
            *(recogniser.log_likelihood(values, said) / frames for said in ("w", None)),
            *(trained.means, trained.transitions["w"], trained.history),
        )

    monkeypatch.setattr(dense, "sum_paths", lambda *x: summed.append(sum_paths(*x)) or summed[-1])
    quick = results()
    assert len(summed) == 5 and all(summed)
    monkeypatch.setattr(dense, "suits", lambda *_: False)
    for found, expected in zip(quick, results(), strict=True):
        assert found == pytest.approx(expected, abs=2e-5)


def test_a_word_that_cannot_last_so_long_has_no_path():
    matrix = np.eye(5, k=1)
    recogniser = Recogniser(Model.from_arrays([0, 1, 2], 1, {"w": matrix}))
    with pytest.raises(HmmkitError, match="no path"):
        recogniser.posteriors(np.zeros(6000), "w")
