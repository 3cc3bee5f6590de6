"""Small corpora in the layouts that the recipes read."""

import re

import numpy as np
import soundfile

from hmmkit.synthesis import random_voice, speak

DIGITS = ["ZERO", "ONE", "TWO", "THREE", "FOUR", "FIVE", "SIX", "SEVEN", "EIGHT", "NINE"]


def link(path, target):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.symlink_to(target)


def write_lines(path, lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in lines))


def few_of_an4(whole, folder):
    link(folder / "etc/an4.dic", whole / "etc/an4.dic")
    for part, every in ("train", 12), ("test", 3):
        names = (whole / f"etc/an4_{part}.fileids").read_text().split()[::every]
        write_lines(folder / f"etc/an4_{part}.fileids", names)
        link(folder / f"etc/an4_{part}.transcription", whole / f"etc/an4_{part}.transcription")
        for name in names:
            link(folder / f"wav/{name}.flac", whole / f"wav/{name}.flac")


def few_of_librispeech(whole, folder):
    speakers = [
        "train-clean-5/1",
        "train-clean-5/2",
        "dev-clean/422",
        "dev-clean/3",
    ]  # 422 is held out
    for speaker, source in zip(speakers, sorted(whole.glob("train/*")), strict=False):
        chapter = min(source.iterdir())
        for path in *sorted(chapter.glob("*.flac"))[:2], *chapter.glob("*.trans.txt"):
            link(folder / speaker / chapter.name / path.name, path)


def made_up_speechocean(folder):
    """Synthetic digits in the corpus's folders and lists."""
    rng = np.random.default_rng(0)
    for part, speakers in ("train", ["0001", "0002"]), ("test", ["0007"]):
        lists = {"wav.scp": [], "text": [], "utt2spk": []}
        for speaker in speakers:
            (folder / f"WAVE/SPEAKER{speaker}").mkdir(parents=True)
            words, name = rng.choice(DIGITS, 4).tolist(), f"0{speaker}0001"
            path = f"WAVE/SPEAKER{speaker}/{name}.WAV"
            soundfile.write(
                folder / path, speak(words, random_voice(rng), rng, 16000).samples, 16000
            )
            for file, value in zip(lists, [path, " ".join(words), speaker], strict=True):
                lists[file].append(f"{name}\t{value}")
        for file, lines in lists.items():
            write_lines(folder / part / file, lines)


def made_up_common_voice(folder):
    """Its table has a clip that is not there, and one with a numeral."""
    rng, rows = np.random.default_rng(0), ["client_id\tpath\tsentence", "c\tgone.mp3\tOne."]
    (folder / "clips").mkdir(parents=True)
    for name, text in ("a", "Six, two-nine five."), ("b", '"One four!" Three'), ("c", "6 2"):
        words = re.findall("[A-Z]+", text.upper()) or ["SIX", "TWO"]
        samples = speak(words, random_voice(rng), rng, 16000).samples
        soundfile.write(folder / f"clips/{name}.mp3", samples, 16000)
        rows.append(f"{name}\t{name}.mp3\t{text}")
    write_lines(folder / "validated.tsv", rows)
