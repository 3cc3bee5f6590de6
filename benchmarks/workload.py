"""AN4, laid out in the current folder for hmmkit and its peers."""

from collections.abc import Iterable
from pathlib import Path

import soundfile

import hmmkit
from benchmarks import measure
from hmmkit.base.paths import named_path
from hmmkit.corpus.corpus import gather_corpus
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.features.features import FeatureArrays


def write_lines(name: str, lines: Iterable[str]) -> None:
    Path(name).write_text("".join(f"{line}\n" for line in lines))


def read_features(archive: str) -> dict[str, FeatureArrays]:
    return {each.id: each.load() for each in gather_corpus([named_path(archive)]).utterances}


def read_words(path: str | Path) -> dict[str, list[str]]:
    return {
        name: [label.name for label in own] for name, own in read_transcripts(path).labels.items()
    }


def decoding(features: str, out: str, options: str = "") -> measure.Command:
    search = "--dict ref/dict -w ref/wdnet -p -40 -t 250"
    return measure.hmmkit(
        f"hvite-unc -H ref/mono16.mmf {search} --out {out} {features}", *options.split()
    )


def training(
    features: str, out: str, labels: str = "ref/train-phones.mlf", passes: int = 4
) -> measure.Command:
    options = f"-I {labels} -t 250 --iterations {passes}"
    return measure.hmmkit(f"hrest-unc -H ref/mono16.mmf {options} --out {out} {features}")


def alignment(features: str, out: str, labels: str = "ref/words.mlf") -> measure.Command:
    search = f"--dict ref/dict -a -m -b SIL -I {labels} -t 250"
    return measure.hmmkit(f"hvite-unc -H ref/mono16.mmf {search} --out {out} {features}")


class Workload:
    """Makes wav/ (HCopy reads no FLAC), all.scp, train.h5, and ref, a link to HTK's AN4 files."""

    def __init__(self, data: Path) -> None:
        self.data = data
        Path("ref").symlink_to(data / "htk-reference/an4")
        self.config = data / "htk-reference/features/mfcc39.cfg"
        self.noisy_result = data / "htk-reference/scoring/noisy.mlf"
        recordings = sorted((data / "corpora/an4/wav").glob("*/*/*.*"))
        self.ids = [path.stem for path in recordings]
        self.training_ids = [path.stem for path in recordings if "an4_clstk" in path.parts]
        Path("wav").mkdir()
        for path in recordings:
            soundfile.write(f"wav/{path.stem}.wav", *soundfile.read(path, dtype="int16"))
        write_lines("all.scp", (f"wav/{name}.wav" for name in self.ids))
        audio = [f"wav/{name}.wav" for name in self.training_ids]
        hmmkit.hcopy(audio, config=self.config, out="train.h5")
