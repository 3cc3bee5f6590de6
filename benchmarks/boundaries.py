"""halign on the sample of TIMIT, whose boundaries were marked at MIT; and on an hour of speech."""

import csv
import shutil
from collections.abc import Callable, Iterator
from difflib import SequenceMatcher
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr

import hmmkit
from benchmarks import aligners, measure
from benchmarks.aligners import RATE, Timed
from benchmarks.measure import Bench, call, process
from benchmarks.workload import Workload
from hmmkit.labels.phones import FOLDINGS, plain_phone

_DECIBELS = 10
_ROUNDS = 10  # in each, another tenth of the transcripts is spoilt
_PHRASE = 3  # words
_CLOSURES = {"bcl": "b", "dcl": "d jh", "gcl": "g", "pcl": "p", "tcl": "t ch", "kcl": "k"}


class Sentence(NamedTuple):
    samples: np.ndarray
    words: list[Timed]
    phones: list[Timed]


def run(bench: Bench, workload: Workload) -> None:
    corpora = workload.data / "corpora"
    sentences = {
        f"{path.parent.name}/{path.stem}": Sentence(
            soundfile.read(path)[0], _read(path.with_suffix(".wrd")), _phones(path)
        )
        for path in sorted((corpora / "timit-sample").glob("*/*.flac"))
    }
    conditions = {"clean": sentences}
    for path in sorted((corpora / "noise/test").glob("*.flac")):
        conditions[f"{path.stem} at {_DECIBELS} dB"] = dict(_in_noise(sentences, path))
    peers = list(aligners.available(bench))
    for name, own in conditions.items():
        bench.say(name)
        _lay_out(own)
        _compare(bench, own, peers)
    _lay_out(sentences)
    _mismatches(bench, sentences)
    _long_and_short(bench, corpora)


def _read(path: Path) -> list[Timed]:
    rows = map(str.split, path.read_text().splitlines())
    return [Timed(name, int(start) / RATE, int(end) / RATE) for start, end, name in rows]


def _phones(audio: Path) -> list[Timed]:
    """A closure belongs to its stop, as in every dictionary."""
    phones: list[Timed] = []
    closed = ""
    for name, start, end in _read(audio.with_suffix(".phn")):
        if name in closed.split():
            start = phones.pop().start
        closed = _CLOSURES.get(name, "")
        phones.append(Timed(_folded(closed[:1] or name), start, end))
    return [phone for phone in phones if phone.name not in (_folded("q"), "sil")]


def _folded(phone: str) -> str:
    return FOLDINGS["timit39"].get(plain := plain_phone(phone), plain)


def _in_noise(sentences: dict[str, Sentence], path: Path) -> Iterator[tuple[str, Sentence]]:
    """The level of speech is that of the frames within 25 dB of the loudest."""
    noise, rng = soundfile.read(path)[0], np.random.default_rng(0)
    for name, sentence in sentences.items():
        samples = sentence.samples
        powers = (samples[: len(samples) // 320 * 320].reshape(-1, 320) ** 2).mean(axis=1)
        level = np.sqrt(powers[powers >= powers.max() * 10**-2.5].mean())
        part = noise.take(rng.integers(len(noise)) + np.arange(len(samples)), mode="wrap")
        noisy = samples + part * level / part.std() * 10 ** (-_DECIBELS / 20)
        yield name, sentence._replace(samples=noisy)


def _lay_out(sentences: dict[str, Sentence]) -> None:
    shutil.rmtree("timit", ignore_errors=True)
    for name, (samples, words, _) in sentences.items():
        Path("timit", name).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(f"timit/{name}.wav", samples, RATE)
        Path(f"timit/{name}.txt").write_text(" ".join(word.name for word in words))


def _rows(path: str) -> list[dict[str, str]]:
    with Path(path).open() as file:
        return list(csv.DictReader(file))


def _compare(
    bench: Bench, sentences: dict[str, Sentence], peers: list[tuple[str, aligners.Aligner]]
) -> None:
    ours = call(lambda: hmmkit.halign("timit", out="grids", table="table.csv", jobs=1))()
    rows = _rows("table.csv")

    def tier(name: str, level: str, *columns: str) -> list[Timed]:
        own = (row for row in rows if (row["utterance"], row["tier"]) == (name, level))
        return [Timed(row["label"], *(float(row[x]) for x in columns)) for row in own]

    errors = _word_errors(sentences, lambda name: tier(name, "words", "start", "end"))
    deviations = [x[1:] for name in sentences for x in tier(name, "words", "start_sd", "end_sd")]
    within = np.mean(errors <= 2 * np.ravel(deviations))
    phones = _phone_errors(sentences, lambda name: tier(name, "phones", "start", "end"))
    bench.say(f"  halign: words {_summary(errors)}; {within:.1%} within two deviations")
    bench.say(f"  halign: phones {_summary(phones)}; {ours.seconds:.1f} s")
    for peer, align in peers:
        bench.say(f"  {peer}: {_peer_results(sentences, align, ours.seconds)}")


def _peer_results(sentences: dict[str, Sentence], align: aligners.Aligner, seconds: float) -> str:
    found: dict[str, aligners.Found] = {}

    def align_all() -> None:
        for name, (samples, words, _) in sentences.items():
            if own := align(samples, [word.name for word in words]):
                found[name] = own

    ratio = call(align_all)().seconds / seconds
    done = {name: sentences[name] for name in found}
    words = _summary(_word_errors(done, lambda name: found[name].words))
    phones = _summary(_phone_errors(done, lambda name: found[name].phones))
    failed = len(sentences) - len(done)
    return f"words {words}; phones {phones}; {failed} failed; {ratio:.1f} times as long"


def _word_errors(sentences: dict[str, Sentence], found: Callable[[str], list[Timed]]) -> np.ndarray:
    pairs = (x for name, own in sentences.items() for x in zip(own.words, found(name), strict=True))
    return np.abs([np.subtract(true[1:], own[1:]) for true, own in pairs]).ravel()


def _phone_errors(
    sentences: dict[str, Sentence], found: Callable[[str], list[Timed]]
) -> np.ndarray:
    """Of the phones that the two agree on, since speakers do not follow the dictionary."""
    errors = []
    for name, (_, _, true) in sentences.items():
        own = found(name)
        names = [x.name for x in true], [_folded(x.name) for x in own]
        for left, right, count in SequenceMatcher(None, *names, False).get_matching_blocks():
            errors += [np.subtract(true[left + n][1:], own[right + n][1:]) for n in range(count)]
    return np.abs(errors).ravel()


def _summary(errors: np.ndarray) -> str:
    if not len(errors):
        return "not given"
    return f"{1000 * errors.mean():.1f} ms (median {1000 * np.median(errors):.1f})"


def _mismatches(bench: Bench, sentences: dict[str, Sentence]) -> None:
    rng, names = np.random.default_rng(0), list(sentences)
    texts = {name: [word.name for word in own.words] for name, own in sentences.items()}
    flags: dict[str, list[bool]] = {"swapped": [], "missing a phrase": [], "right": []}
    for turn in range(_ROUNDS):
        kinds = dict.fromkeys(names, "right")
        for place, name in enumerate(names):
            words = texts[name]
            if (place + place // _ROUNDS) % _ROUNDS == turn and place // _ROUNDS % 2:
                others = [own for own in texts.values() if own != words]
                kinds[name], words = "swapped", others[rng.integers(len(others))]
            elif (place + place // _ROUNDS) % _ROUNDS == turn:
                length = min(_PHRASE, len(words) - 1)
                first = rng.integers(len(words) - length + 1)
                kinds[name], words = "missing a phrase", words[:first] + words[first + length :]
            Path(f"timit/{name}.txt").write_text(" ".join(words))
        hmmkit.halign("timit", out="grids", summary="summary.csv", skip_bad=True)
        flagged = {row["utterance"]: row["flagged"] == "1" for row in _rows("summary.csv")}
        for name, kind in kinds.items():
            flags[kind].append(flagged.get(name, True))
    for kind, own in flags.items():
        bench.say(f"Transcripts {kind}: {sum(own)} of {len(own)} are flagged")


def _long_and_short(bench: Bench, corpora: Path) -> None:
    """One recording of an hour, in stereo at 44.1 kHz, with a transcript that has no times."""
    files = sorted((corpora / "librispeech").rglob("*.flac"))
    lines = (x for path in (corpora / "librispeech").rglob("*.trans.txt") for x in path.open())
    texts, words = dict(line.split(None, 1) for line in lines), []
    with soundfile.SoundFile("hour.wav", "w", 44100, 2) as hour:
        for path in files + files:
            if hour.frames < 3600 * hour.samplerate:
                samples = soxr.resample(soundfile.read(path)[0], RATE, hour.samplerate) / 2
                hour.write(np.column_stack([samples, samples]))
                words.append(texts[path.stem])
    Path("hour.txt").write_text("".join(words))
    shutil.copy(corpora / "timit-sample/dr3-falk0/sa1.flac", "one.flac")
    Path("one.txt").write_text("She had your dark suit in greasy wash water all year.")
    commands = (measure.hmmkit(f"halign --out grids {name}") for name in ("hour.wav", "one.flac"))
    long, short = bench.medians(*(process(command, cores=2) for command in commands))
    bench.say(f"An hour in one piece, on two cores: {long.seconds:.1f} s, {long.megabytes:.0f} MB")
    bench.say(f"One sentence, from the start of the process: {short.seconds:.2f} s")
