"""The glottal source: pulses with intonation, jitter, shimmer, creak and breath."""

import numpy as np

from hmmkit.synthesis.controls import Controls
from hmmkit.synthesis.tracks import FRAME_SECONDS, Track, from_db, smooth, wander
from hmmkit.synthesis.voice import Voice

_CREAK_PITCH_RATIO = 0.55
_CREAK_JITTER = 0.12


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
