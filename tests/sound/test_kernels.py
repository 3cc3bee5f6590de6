"""The compiled steps of the formant analyser and the denoiser, against NumPy and SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import solve_toeplitz

from hmmkit.kernels.formants import surrounding_mean
from hmmkit.kernels.gaussians import instruction_sets
from hmmkit.kernels.prediction import levinson
from hmmkit.kernels.residual import add_two_layers
from hmmkit.sound.formants import amplitude_spectra, emphasised_power, frame_powers

generators = st.integers(0, 2**32).map(np.random.default_rng)


@pytest.mark.parametrize("instruction_set", instruction_sets())
@given(generators, st.integers(0, 200), st.integers(1, 40), st.integers(1, 7), st.integers(1, 7))
def test_two_layers_equal_matrix_products(instruction_set, rng, frames, size, hidden, width):
    hidden, width = 16 * hidden, 16 * width
    shapes = (frames, width), (frames, size), (size, hidden), hidden, (hidden, width), width
    arrays = [rng.standard_normal(shape, np.float32) for shape in shapes]
    state, inputs, first, first_biases, second, second_biases = arrays
    expected = state + np.maximum(inputs @ first + first_biases, 0) @ second + second_biases
    add_two_layers(*arrays, instruction_set)
    assert_allclose(state, expected, atol=1e-3)


def test_layers_that_would_leave_a_vector_half_full_are_refused():
    shapes = (2, 16), (2, 3), (3, 20), 20, (20, 16), 16
    with pytest.raises(ValueError, match="multiples of 16"):
        add_two_layers(*(np.zeros(shape, np.float32) for shape in shapes))


@given(generators, st.integers(0, 40), st.integers(0, 12))
def test_a_surrounding_mean_is_exact_however_loud_earlier_frames_were(rng, frames, reach):
    values = np.float32(10 ** rng.uniform(-24, 6, (frames, 1)) * rng.random((frames, 3)))
    weights = np.float32(rng.uniform(0.01, 1, frames))
    near = [slice(max(t - reach, 0), t + reach + 1) for t in range(frames)]
    expected = [np.average(values[own], axis=0, weights=weights[own]) for own in near]
    assert_allclose(surrounding_mean(values, weights, reach), np.reshape(expected, (-1, 3)), 1e-5)


@given(generators, st.integers(1, 14))
def test_levinson_solves_the_normal_equations(rng, order):
    signals = rng.standard_normal((3, 60))
    lags = np.array([(signals[:, k:] * signals[:, : 60 - k]).sum(1) for k in range(order + 1)])
    coefficients, reflections, errors = levinson(lags)
    for own, found in zip(lags.T, coefficients.T, strict=True):
        assert_allclose(found, [1, *-solve_toeplitz(own[:-1], own[1:])], atol=1e-9)
    assert_allclose(errors, (coefficients * lags).sum(axis=0))
    assert_allclose(reflections[-1], -coefficients[-1])


@given(generators, st.sampled_from([8000, 16000]), st.integers(-900, 2500), st.integers(1, 20))
def test_the_quick_spectra_equal_numpys(rng, rate, first, frames):
    samples = rng.standard_normal(1500, np.float32)
    centres = first + rate // 100 * np.arange(frames)
    expected = emphasised_power(amplitude_spectra(samples, rate, centres))
    assert_allclose(frame_powers(samples, rate, first, frames), expected, 1e-3, 1e-5)
