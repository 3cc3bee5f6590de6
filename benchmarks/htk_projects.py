"""Three projects that others wrote for HTK, run with its programs and with hmmkit's launchers."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.drop_in import program_folders
from benchmarks.measure import Bench
from benchmarks.workload import Workload, write_lines
from hmmkit.base.units import TICKS_PER_SECOND

Ends = dict[str, list[tuple[str, float]]]  # each file's labels, with their ends in seconds

_REPEATABLE = {"PYTHONHASHSEED": "0", "SOX_OPTS": "-R"}  # sox dithers at random
_MERLIN_SPEAKERS = ("1088", "1737")
_MERLIN_MODELS = "model/hmm_mix_32_iter_7"
_MERLIN_HVITE = (
    "HVite -a -f -m -y lab -o SM -i again.mlf -L mono_no_align -C config/cfg -S config/train.scp "
    f"-H {_MERLIN_MODELS}/macros -H {_MERLIN_MODELS}/hmmdefs -I config/mono_phone.mlf "
    "-t 250.0 150.0 2000.0 -s 5.0 phoneme_map.dict mono_phone.list"
)


def run(bench: Bench, workload: Workload) -> None:
    toolkits, clones = program_folders(bench), os.environ.get("HTK_PROJECTS")
    if "HTK" not in toolkits or clones is None:
        bench.say("Not run: it needs HTK_BIN, and the projects' clones in the folder HTK_PROJECTS.")
        return
    speech, prosodylab = workload.data / "corpora/librispeech", Path(clones, "Prosodylab-Aligner")
    _p2fa(bench, toolkits, Path(clones, "P2FA_Mandarin_py3"))
    _prosodylab(bench, toolkits, prosodylab, speech)
    _merlin(bench, toolkits, Path(clones, "merlin"), speech, _pronunciations(prosodylab))


def _p2fa(bench: Bench, toolkits: dict[str, Path], source: Path) -> None:
    work = Path(shutil.copytree(source / "run", "p2fa")).resolve()
    _set_path(work / "Calign2textgrid.py", "HOMEDIR", work)
    for rate in 8000, 16000:
        if not (work / f"model/{rate}/hmmdefs").exists():
            bench.say(f"Not run: P2FA's model for {rate} Hz, which this clone lacks.")
            continue
        found: dict[str, Ends] = {name: {} for name in toolkits}
        for audio in sorted(source.glob("test/*.wav")):
            for name, programs in toolkits.items():
                files = f"{audio} {audio.with_suffix('.txt')} {name}.grid"
                _run(f"Calign2textgrid.py -r {rate} {files}", programs, work)
                phones = (work / f"{name}.grid").read_text().split('"IntervalTier"')[1]
                rows = re.findall(r'(?m)^[\d.]+\n([\d.]+)\n"(.*)"', phones)
                found[name][audio.stem] = [(label, float(end)) for end, label in rows]
        _compare(bench, f"P2FA Mandarin, its model for {rate} Hz", found["hmmkit"], found["HTK"])


def _prosodylab(bench: Bench, toolkits: dict[str, Path], source: Path, speech: Path) -> None:
    work = Path(shutil.copytree(source, "prosodylab", ignore=shutil.ignore_patterns(".git")))
    known = _pronunciations(source)
    for part in "train", "test":
        (work / part).mkdir()
        for name, words in _copied(speech.glob(f"{part}/*/*/*.txt"), known, work / part).items():
            write_lines(f"{work}/{part}/{name}.lab", [" ".join(words)])

    def aligned(model: str, toolkit: str) -> Ends:
        _run(f"-m aligner -r {model}.zip -a test", toolkits[toolkit], work)
        return _mlf_ends(work / "test/.aligned.mlf")

    _compare(bench, "Prosodylab, its own model", aligned("eng", "hmmkit"), aligned("eng", "HTK"))
    for name, programs in toolkits.items():
        _run(f"-m aligner -c eng.yaml -t train -w {name}.zip", programs, work)
    theirs = aligned("HTK", "HTK")
    _compare(bench, "Prosodylab, trained by HTK", aligned("HTK", "hmmkit"), theirs)
    _compare(bench, "Prosodylab, trained by each", aligned("hmmkit", "hmmkit"), theirs, False)


def _merlin(
    bench: Bench, toolkits: dict[str, Path], source: Path, speech: Path, known: dict[str, list[str]]
) -> None:
    transcripts = [x for name in _MERLIN_SPEAKERS for x in speech.glob(f"train/{name}/*/*.txt")]
    for name, programs in toolkits.items():
        work = Path(shutil.copytree(source / "misc/scripts/alignment/state_align", f"merlin{name}"))
        _set_path(work / "forced_alignment.py", "HTKDIR", programs)
        for folder in "slt_wav", "label_no_align":
            (work / folder).mkdir()
        utterances = _copied(transcripts, known, work / "slt_wav")
        write_lines(f"{work}/file_id_list.scp", utterances)
        for utterance, words in utterances.items():
            phones = [
                "sil",
                *(x.strip("012").lower() for word in words for x in known[word]),
                "sil",
            ]
            write_lines(f"{work}/label_no_align/{utterance}.lab", (f"x^x-{x}+x=x" for x in phones))
        _run("forced_alignment.py", programs, work)
    subprocess.run(f"{toolkits['hmmkit']}/{_MERLIN_HVITE}".split(), cwd="merlinHTK", check=True)
    ours, theirs = (_mlf_ends(Path(f"merlin{name}/mono_align.mlf")) for name in toolkits)
    _compare(bench, "Merlin, trained by HTK", _mlf_ends(Path("merlinHTK/again.mlf")), theirs)
    _compare(bench, "Merlin, trained by each", ours, theirs, False)


def _run(line: str, programs: Path, folder: Path) -> None:
    path = f"{programs}:{os.environ['PATH']}"
    done = subprocess.run(
        [sys.executable, *line.split()],
        env={"USER": "user", **os.environ, "PATH": path, **_REPEATABLE},
        cwd=folder,
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode or "ERROR [" in done.stderr:
        raise RuntimeError(f"{line} failed with {programs}:\n{done.stdout}{done.stderr}")


def _set_path(script: Path, name: str, path: Path) -> None:
    script.write_text(re.sub(rf"(?m)^{name} = .*", f"{name} = '{path}'", script.read_text()))


def _pronunciations(prosodylab: Path) -> dict[str, list[str]]:
    rows = map(str.split, reversed((prosodylab / "eng.dict").read_text().splitlines()))
    return {word: phones for word, *phones in rows}


def _copied(
    transcripts: Iterable[Path], known: dict[str, list[str]], folder: Path
) -> dict[str, list[str]]:
    """Writes the utterances whose words are all known as WAV files, and returns their words."""
    utterances = {}
    for path in sorted(transcripts):
        for name, *words in map(str.split, path.read_text().splitlines()):
            if set(words) <= known.keys():
                samples, rate = soundfile.read(path.with_name(f"{name}.flac"), dtype="int16")
                soundfile.write(folder / f"{name}.wav", samples, rate)
                utterances[name] = words
    return utterances


def _mlf_ends(path: Path) -> Ends:
    entries = re.findall(r'(?ms)^"(.*?)"\n(.*?)^\.$', path.read_text())
    return {
        Path(name).stem: [
            (label, int(end) / TICKS_PER_SECOND)
            for start, end, label, *_ in map(str.split, lines.splitlines())
            if start != end
        ]
        for name, lines in entries
    }


def _compare(bench: Bench, work: str, ours: Ends, theirs: Ends, same_models: bool = True) -> None:
    """Each of HTK's ends against our nearest end of such a label. A file's own end is no test."""
    gaps = np.array(
        [
            min((abs(end - x) for own, x in ours.get(name, []) if own == label), default=np.inf)
            for name, rows in theirs.items()
            for label, end in rows[:-1]
        ]
    )
    same, near = np.mean(gaps < 1e-6), np.mean(gaps < 0.020001)
    finding = (
        f"{work}: of {len(gaps)} boundaries in {len(theirs)} files, "
        f"{same:.2%} are HTK's and {near:.2%} are within 20 ms"
    )
    if same_models:
        bench.check(bool(same >= 0.99), finding)
    else:
        bench.say(finding)
