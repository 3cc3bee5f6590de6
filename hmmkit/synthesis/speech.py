"""Speaks a string of words: a glottal source through the responses of the vocal tract."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hmmkit.base.arrays import Doubles, Flags, Floats
from hmmkit.synthesis.gestures import (
    FRAME_SECONDS,
    Controls,
    Track,
    draw_controls,
    from_db,
    plan_utterance,
    smooth,
    wander,
)
from hmmkit.synthesis.phones import DIGIT_PRONUNCIATIONS, Voice

_CREAK_PITCH_RATIO = 0.55
_CREAK_JITTER = 0.12
Response = NDArray[np.complex64]
#: Transform length in frames: two for the window, the rest for the resonances to ring out.
TRANSFORM_FRAMES = 10
_TUBE_POLES = 40
_SUBGLOTTAL_HZ = (600.0, 1450.0, 2200.0)
_PEAK = 0.5
# Brings frication to the level that the phone table gives it, relative to a typical vowel.
_FRICATION_GAIN = 5.0


def glottal_source(
    controls: Controls, voice: Voice, hop: int, sample_rate: int, rng: np.random.Generator
) -> Track:
    """Return the derivative of the glottal flow plus aspiration, `hop` samples a frame."""
    frames = len(controls.voicing)
    ramp = np.arange(hop) / hop

    def upsample(track: Track) -> Track:
        return (track[:, None] + np.outer(np.diff(track, append=track[-1]), ramp)).ravel()

    is_creaky = np.abs(wander(frames, 0.25, rng)) > 2.6 - 6 * voice.creak
    creak = smooth(is_creaky.astype(np.float64), 0.015)
    creak *= min(1.0, 20 * voice.creak)
    intonation = wander(frames, 0.3, rng) + np.linspace(0.6, -0.6, frames)
    log_pitch = voice.pitch_range * intonation + creak * np.log(_CREAK_PITCH_RATIO)
    roughness = voice.jitter + _CREAK_JITTER * creak
    log_pitch += roughness * wander(frames, max(FRAME_SECONDS, 1 / voice.pitch_hz), rng)
    pitch = upsample(voice.pitch_hz * np.exp(log_pitch))
    cycles = np.cumsum(pitch) / sample_rate
    cycle = cycles.astype(np.intp)

    open_quotient = voice.open_quotient + 0.07 * wander(frames, 0.15, rng) - 0.3 * creak
    open_share = upsample(np.clip(open_quotient, 0.2, 0.95))
    opening = np.maximum(1 - (1 - (cycles - cycle)) / open_share, 0)
    shape = opening ** rng.uniform(1.6, 3.2) * (1 - opening)
    shimmer = np.exp(upsample(2 * roughness + 0.02) * rng.normal(size=cycle[-1] + 1)[cycle])
    # Differencing the sampled flow aliases far less than sampling its derivative does. The
    # factors make the step at closure the same height at every pitch and open quotient.
    flow = shape * shimmer * open_share / pitch
    pulses = 3 * sample_rate * np.diff(flow, prepend=flow[0])

    voicing = upsample(controls.voicing)
    breath = from_db(voice.breathiness_db) * voicing * (0.5 + 6 * shape)
    # The same noise density, rather than power, at every sample rate.
    noise = rng.standard_normal(len(pulses), dtype=np.float32) * np.sqrt(sample_rate / 16000)
    source: Track = voicing * pulses + (breath + upsample(controls.aspiration)) * 0.5 * noise
    return source


# Frequency responses of the vocal tract, frame by frame, and filtering by overlap-add.
#
# Resonances are those of a continuous-time system, so a voice sounds the same at every sample rate.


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


@dataclass(frozen=True)
class Speech:
    """A synthetic utterance and the truth about it."""

    samples: Floats
    #: F1-F3 in Hz, (frames, 3). The tract has them in silence too, where nothing reveals them.
    formants: Doubles
    #: Amplitude of voicing in each frame: about 1 in a vowel, 0 in voiceless sounds and silence.
    voicing: Doubles
    #: The time of each frame, in seconds.
    times: Doubles
    #: Each word with its start and end, in seconds.
    words: list[tuple[str, float, float]]


def speak(
    words: Sequence[str],
    voice: Voice,
    rng: np.random.Generator,
    sample_rate: int = 8000,
    snr_db: float = 20.0,
    pronunciations: Mapping[str, Sequence[str]] = DIGIT_PRONUNCIATIONS,
) -> Speech:
    """Synthesise the words, with silence at both ends and now and then between them.

    White noise is added `snr_db` below the mean power of the words; `math.inf` adds none.
    """
    if not words:
        raise ValueError("there are no words to speak")
    if unknown := sorted(set(words) - set(pronunciations)):
        raise ValueError(f"no pronunciation for: {' '.join(unknown)}")
    gestures, spans = plan_utterance([pronunciations[word] for word in words], voice, rng)
    controls = draw_controls(gestures, voice, rng)
    hop = round(FRAME_SECONDS * sample_rate)
    samples = _render(controls, voice, hop, sample_rate, rng)

    # A frame is a whole number of samples, which at some rates is not quite its nominal length.
    stretch = hop / sample_rate / FRAME_SECONDS
    timed_words = [
        (word, stretch * start, stretch * end)
        for word, (start, end) in zip(words, spans, strict=True)
    ]
    spoken_samples = sample_rate * sum(end - start for _, start, end in timed_words)
    noise_power = np.sum(samples**2) / spoken_samples * 10 ** (-snr_db / 10)
    samples += np.sqrt(noise_power) * rng.standard_normal(len(samples), dtype=np.float32)
    return Speech(
        samples=(samples * (_PEAK / np.abs(samples).max())).astype(np.float32),
        formants=controls.formants[:, :3],
        voicing=controls.voicing,
        times=np.arange(len(controls.voicing), dtype=np.float64) * (hop / sample_rate),
        words=timed_words,
    )


def _render(
    controls: Controls, voice: Voice, hop: int, sample_rate: int, rng: np.random.Generator
) -> Track:
    hz = np.fft.rfftfreq(TRANSFORM_FRAMES * hop, 1 / sample_rate).astype(np.float64)
    spectra = frame_spectra(glottal_source(controls, voice, hop, sample_rate, rng), hop)
    spectra *= voiced_response(controls, voice, hz, rng)
    active = controls.frication > 1e-4
    if active.any():
        level = _FRICATION_GAIN * np.sqrt(sample_rate / 16000) * controls.frication[active]
        noise = np.repeat(level, hop) * rng.standard_normal(len(level) * hop, dtype=np.float32)
        response = frication_response(controls, active, hz, rng)
        spectra[active] += frame_spectra(noise, hop) * response
    # A response that is cut off sharply at half the sample rate would ring there.
    spectra *= np.sin(0.5 * np.pi * np.minimum((1 - hz / hz[-1]) * 25, 1)).astype(np.float32) ** 2
    return overlap_add(spectra, hop)
