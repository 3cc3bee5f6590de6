"""Live recognition against the same speech from files: errors, delay, processor time and memory."""

import os
import subprocess
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile
import soxr

import hmmkit
from benchmarks import measure
from benchmarks.measure import Bench
from benchmarks.workload import Workload
from hmmkit import TimedLabel

_DIGITS = {"ZERO", "OH", "ONE", "TWO", "THREE", "FOUR", "FIVE", "SIX", "SEVEN", "EIGHT", "NINE"}
_RATE, _BLOCK = 16000, 320
_IN_A_STREAM, _PACED = 10, 30  # utterances
_LISTEN = "hvite-unc -H digits --live --format ctm"


class Spoken(NamedTuple):
    samples: np.ndarray
    words: list[str]


class Stream(NamedTuple):
    samples: np.ndarray
    spans: list[tuple[float, float]]  # of its utterances, in seconds


class Heard(NamedTuple):
    word: TimedLabel
    at: float  # on the stream's clock


def run(bench: Bench, workload: Workload) -> None:
    corpora, digits = workload.data / "corpora", hmmkit.Model.load("digits")
    strings = [x for x in _an4(corpora / "an4", "train", "test") if _DIGITS.issuperset(x.words)]
    noises = list(map(_read, sorted((corpora / "noise/test").glob("*.flac"))))
    for name, spoken in ("AN4 digits", strings), ("Commands", _commands(corpora)):
        for pauses in "room", "zeros", "noise":
            streams = _streams(spoken, pauses, noises)
            _compare(bench, f"{name}, {pauses}", spoken, streams, digits)
    Path("rate.cfg").write_text(f"{workload.config.read_text()}\nSAMPLERATE = {_RATE}\n")
    spoken, htk = list(_an4(corpora / "an4", "test")), hmmkit.Model.load("ref/mono16.mmf")
    search = {"dictionary": "ref/dict", "network": "ref/wdnet", "penalty": -40, "beam": 250}
    _compare(bench, "AN4 words, room", spoken, _streams(spoken, "room"), htk, "rate.cfg", **search)

    stream = _joined(strings[:_PACED], "room", (), np.random.default_rng(0))
    heard = _by_utterance(_through_a_pipe(stream.samples), stream)
    delays = _delays(heard, stream, _from_files(digits, stream))
    bench.check(bool(np.quantile(delays, 0.95) <= 0.5), f"delay through a pipe: {_spread(delays)}")
    hiss = _room(60 * _RATE, 0.003, np.random.default_rng(0))
    for name, samples in ("digits", stream.samples), ("steady noise", hiss):
        for minutes in 2, 60:
            soundfile.write("long.wav", np.resize(samples, minutes * 60 * _RATE), _RATE)
            cost, out = measure.finished(measure.hmmkit(_LISTEN, "long.wav"))
            words = sum(line.startswith("long ") for line in out.splitlines())
            figures = f"{cost.megabytes:.0f} MB, {cost.processor_seconds:.1f} s, {words} words"
            bench.say(f"{minutes} minutes of {name}, fed fast: {figures}")


def _read(path: Path) -> np.ndarray:
    return np.asarray(soxr.resample(*soundfile.read(path, dtype="float32"), _RATE))


def _an4(corpus: Path, *parts: str) -> Iterator[Spoken]:
    files = {path.stem: path for path in corpus.glob("wav/*/*/*.*")}
    for part in parts:
        for line in (corpus / f"etc/an4_{part}.transcription").read_text().splitlines():
            *words, name = (word for word in line.split() if not word.startswith("<"))
            yield Spoken(_read(files[name.strip("()")]), words)


def _commands(corpora: Path) -> list[Spoken]:
    """In an order that changes the speaker, and so the level and the room, at every digit."""
    corpus = corpora / "speech-commands-digits"
    listed = (corpus / "validation_list.txt").read_text().split()
    names = {Path(name).with_suffix("") for name in listed}
    paths = sorted(x for x in corpus.glob("*/*.*") if Path(x.parent.name, x.stem) in names)
    order = np.random.default_rng(0).permutation(len(paths))
    return [Spoken(_read(paths[n]), [paths[n].parent.name.upper()]) for n in order]


def _room(length: int, level: float, rng: np.random.Generator) -> np.ndarray:
    """Pink noise."""
    spectrum = np.fft.rfft(rng.normal(size=length))
    noise = np.fft.irfft(spectrum / np.sqrt(np.arange(len(spectrum)) + length / 200), length)
    return np.asarray(noise * level / noise.std(), np.float32)


def _streams(spoken: list[Spoken], pauses: str, noises: Sequence[np.ndarray] = ()) -> list[Stream]:
    rng, firsts = np.random.default_rng(0), range(0, len(spoken), _IN_A_STREAM)
    return [_joined(spoken[x : x + _IN_A_STREAM], pauses, noises, rng) for x in firsts]


def _joined(
    spoken: list[Spoken], pauses: str, noises: Sequence[np.ndarray], rng: np.random.Generator
) -> Stream:
    """A pause of 0.5 to 2 s follows each. A room is as loud as the utterance's quietest 50 ms."""
    parts, spans, start = [], [], 0.0
    for samples, _ in spoken:
        levels = samples[: len(samples) // 800 * 800].reshape(-1, 800).std(axis=1)
        length = round(rng.uniform(0.5, 2) * _RATE)
        pause = _room(length, levels.min(), rng) + samples.mean()
        parts += [samples / levels.max() / 10 if pauses == "noise" else samples]
        parts += [pause * (pauses == "room")]
        # Real noise has sounds of its own, so there a file holds its pause too.
        spans.append((start, start + (len(samples) + length * (pauses == "noise")) / _RATE))
        start += (len(samples) + length) / _RATE
    whole = np.concatenate(parts)
    if pauses == "noise":  # throughout, 20 dB below each utterance's loudest 50 ms
        noise = noises[int(rng.integers(len(noises)))]
        whole += np.resize(np.roll(noise, rng.integers(len(noise))), len(whole)) / noise.std() / 100
    return Stream(whole, spans)


def _compare(
    bench: Bench,
    name: str,
    spoken: list[Spoken],
    streams: list[Stream],
    model: hmmkit.Model,
    config: str | None = None,
    **options: Any,
) -> None:
    from_files, live, delays, spent = [], [], [], 0.0
    for stream in streams:
        began = time.process_time()
        listener = hmmkit.Listener(model, _RATE, config=config, **options)
        heard = _by_utterance(list(_listened(listener, stream.samples)), stream)
        spent += time.process_time() - began
        from_files += (own := _from_files(model, stream, config, **options))
        live += [[each.word for each in words] for words in heard]
        delays += _delays(heard, stream, own)
    files, streamed = (
        hmmkit.count_errors([x.words for x in spoken], y) for y in (from_files, live)
    )
    finding = f"{name}, {files.n} words: {streamed.err:.2f}% live, {files.err:.2f}% from files"
    if config:
        bench.say(finding)
    else:
        bench.check(streamed.err <= files.err + 1, finding)
    share = spent * _RATE / sum(len(stream.samples) for stream in streams)
    bench.say(f"    delay on the stream's clock: {_spread(delays)}; {share:.1%} of a core")


def _listened(listener: hmmkit.Listener, samples: np.ndarray) -> Iterator[Heard]:
    for end in range(_BLOCK, len(samples) + _BLOCK, _BLOCK):
        yield from (Heard(word, end / _RATE) for word in listener.feed(samples[end - _BLOCK : end]))
    yield from (Heard(word, len(samples) / _RATE) for word in listener.finish())


def _from_files(
    model: hmmkit.Model, stream: Stream, config: str | None = None, **options: Any
) -> list[list[TimedLabel]]:
    recogniser = hmmkit.Recogniser(model, **options)
    parts = (stream.samples[round(a * _RATE) : round(b * _RATE)] for a, b in stream.spans)
    return [recogniser.recognise(model.features(part, _RATE, config)) for part in parts]


def _by_utterance(heard: list[Heard], stream: Stream) -> list[list[Heard]]:
    """A word in a pause counts against the utterance before it."""
    starts = [start for start, _ in stream.spans]
    places = np.searchsorted(starts, [(x.word.start + x.word.end) / 2 for x in heard]) - 1
    return [[heard[n] for n in np.flatnonzero(places == place)] for place in range(len(starts))]


def _delays(heard: list[list[Heard]], stream: Stream, files: list[list[TimedLabel]]) -> list[float]:
    """From the end of each utterance's last word, as its file places that, until it is given."""
    return [
        live[-1].at - start - words[-1].end
        for live, (start, _), words in zip(heard, stream.spans, files, strict=True)
        if words and [x.word.name for x in live] == [x.name for x in words]
    ]


def _spread(delays: list[float]) -> str:
    figures = *np.quantile(delays, [0.5, 0.95, 1]), sum(x > 0.5 for x in delays) / len(delays)
    return "median {:.2f} s, 95% within {:.2f} s, longest {:.2f} s, {:.1%} late".format(*figures)


def _through_a_pipe(samples: np.ndarray) -> list[Heard]:
    """At the speed of speech, from the moment that the command is started."""
    soundfile.write("paced.wav", samples, _RATE)
    data, (source, sink) = Path("paced.wav").read_bytes(), os.pipe()
    command, heard = list(map(str, measure.hmmkit(_LISTEN, "-"))), []

    def speak() -> None:
        for number, place in enumerate(range(0, len(data), 2 * _BLOCK), 1):
            time.sleep(max(began + number * _BLOCK / _RATE - time.perf_counter(), 0))
            os.write(sink, data[place : place + 2 * _BLOCK])
        os.close(sink)

    with subprocess.Popen(command, stdin=source, stdout=subprocess.PIPE, text=True) as process:
        os.close(source)
        began = time.perf_counter()
        threading.Thread(target=speak).start()
        for line in process.stdout or ():
            start, length, name = line.split()[2:5]
            word = TimedLabel(name, float(start), float(start) + float(length))
            heard.append(Heard(word, time.perf_counter() - began))
    return heard
