"""Frequency responses of the vocal tract, frame by frame, and filtering by overlap-add.

Resonances are those of a continuous-time system, so a voice sounds the same at every sample rate.
"""

import numpy as np
from numpy.typing import NDArray

from hmmkit.base.arrays import Flags
from hmmkit.synthesis.controls import Controls
from hmmkit.synthesis.tracks import Track, wander
from hmmkit.synthesis.voice import Voice

Response = NDArray[np.complex64]

#: Transform length in frames: two for the window, the rest for the resonances to ring out.
TRANSFORM_FRAMES = 10
_TUBE_POLES = 40
_SUBGLOTTAL_HZ = (600.0, 1450.0, 2200.0)


def voiced_response(
    controls: Controls, voice: Voice, hz: Track, rng: np.random.Generator
) -> Response:
    """Return the response from glottis to microphone, (frames, frequencies)."""
    frames = len(controls.voicing)
    scale, nasality = voice.formant_scale, controls.nasality
    poles = list(zip(controls.formants.T, controls.bandwidths.T, strict=True))
    zeros = []
    # Each nasal zero sits on its pole, and cancels it, until the velum opens.
    low, high = scale * rng.uniform(220, 300), scale * rng.uniform(800, 1150)
    low_zero = low + nasality * (1 - nasality) * 2.0 * np.maximum(controls.formants[:, 0] - low, 0)
    mouth_closed = np.clip(5 * nasality - 4, 0, 1)
    high_zero = high * (1 + rng.uniform(-0.1, 0.25) * nasality)
    high_zero += 0.35 * mouth_closed * (np.minimum(controls.cavity_hz, 2 * high) - high_zero)
    for pole, zero, width in ((low, low_zero, 110.0), (high, high_zero, 170.0)):
        poles.append((np.full(frames, pole), np.full(frames, width)))
        zeros.append((zero, np.full(frames, width) + 80 * nasality))
    # Spectral tilt is a pair of real poles, which a closed tract moves far down.
    tilt = np.log(voice.tilt_hz) + 0.45 * wander(frames, 0.15, rng)
    first = np.exp(tilt + controls.closure * (np.log(200) - tilt))
    second = 60000 * 0.01**controls.closure
    poles.append((np.sqrt(first * second), first + second))

    response = _product(zeros, hz)
    response /= _product(poles, hz)
    response *= _fixed_response(voice, hz, rng)
    return response


def frication_response(
    controls: Controls, active: Flags, hz: Track, rng: np.random.Generator
) -> Response:
    """Return the response to noise at a constriction, for the active frames only."""

    def band(centre: Track, width: Track) -> Response:
        slope = np.outer((width / centre**2).astype(np.float32), (1j * hz).astype(np.complex64))
        peak: Response = slope / _product([(centre, width)], hz)
        return peak

    cavity = controls.cavity_hz[active]
    response = band(cavity, cavity * rng.uniform(0.12, 0.4))
    response *= rng.uniform(0.3, 0.6) + band(1.25 * cavity, cavity)
    response += np.float32(rng.uniform(0.01, 0.1))
    # The cavity behind the constriction shows through weakly.
    for number in (1, 2, 3):
        leak = 0.05 * number * np.exp(0.8 * wander(len(active), 0.2, rng))[active]
        width = 2 * controls.bandwidths[active, number]
        response += leak[:, None].astype(np.float32) * band(
            controls.formants[active, number], width
        )
    return response


def frame_spectra(signal: Track, hop: int) -> Response:
    """Cut a signal into half-overlapping windows centred on the frames, and transform them."""
    blocks = np.concatenate([np.zeros(hop), signal]).astype(np.float32).reshape(-1, hop)
    rise = (np.sin(0.5 * np.pi * np.arange(hop) / hop) ** 2).astype(np.float32)
    windows = np.hstack([blocks[:-1] * rise, blocks[1:] * (1 - rise)])
    # With any scaling but the default, NumPy keeps to single precision and is twice as fast.
    spectra = np.fft.rfft(windows, TRANSFORM_FRAMES * hop, norm="ortho")
    return spectra.astype(np.complex64, copy=False)


def overlap_add(spectra: Response, hop: int) -> Track:
    """Invert `frame_spectra`, letting each frame ring on into those after it."""
    frames = len(spectra)
    pieces = np.fft.irfft(spectra, TRANSFORM_FRAMES * hop, norm="ortho").reshape(frames, -1, hop)
    blocks = np.zeros((frames + TRANSFORM_FRAMES, hop))
    for delay in range(TRANSFORM_FRAMES):
        blocks[delay : delay + frames] += pieces[:, delay]
    return blocks[1 : frames + 1].ravel()


def _product(resonances: list[tuple[Track, Track]], hz: Track) -> Response:
    """Multiply 1 - (f/F)^2 + jfB/F^2 over resonances given as tracks of (F, B)."""
    # Interleaving real and imaginary parts makes each factor one real matrix product.
    basis = np.array([np.ones_like(hz), -(hz**2), 1j * hz], dtype=np.complex64).view(np.float32)
    product = np.ones((len(resonances[0][0]), len(hz)), np.complex64)
    for centre, width in resonances:
        terms = np.column_stack([np.ones_like(centre), centre**-2, width / centre**2])
        product *= (terms.astype(np.float32) @ basis).view(np.complex64)
    return product


def _fixed_response(voice: Voice, hz: Track, rng: np.random.Generator) -> Response:
    """Return the part that does not move: the formants above F5, and the side cavities."""

    def factor(centre: float, width: float) -> NDArray[np.complex128]:
        return np.asarray(1 - (hz / centre) ** 2 + 1j * hz * width / centre**2)

    quarter_wave = 500 * voice.formant_scale
    response = np.ones(len(hz), np.complex128)
    for number in range(6, _TUBE_POLES):
        centre = quarter_wave * (2 * number - 1 + rng.normal(0, 0.2))
        response /= factor(centre, centre * rng.uniform(0.05, 0.12))
    # The lungs, open to the tract for part of each period, add close pairs of pole and zero.
    for typical in _SUBGLOTTAL_HZ:
        centre = typical * voice.formant_scale * rng.lognormal(0, 0.07)
        width = rng.uniform(90, 220)
        shift = rng.normal(0, 70) * voice.open_quotient**2
        response *= factor(centre + shift, width) / factor(centre, width)
    piriform = rng.uniform(4000, 5500) * voice.formant_scale
    response *= factor(piriform, rng.uniform(300, 1500)) / factor(piriform, 2000)
    # Real voices are brighter than a plain tube: the larynx tube lifts the region of F3 and F4.
    lift = rng.uniform(2500, 4000) * voice.formant_scale
    response *= factor(lift, lift * rng.uniform(1, 3.5)) / factor(lift, lift)
    return response.astype(np.complex64)
