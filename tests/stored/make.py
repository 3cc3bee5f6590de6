"""Stores samples of all that a release can write, with that release's own results.

Run it once for each release, with that release installed: python tests/stored/make.py NAME
It uses only the command line and hmmkit.synthesis. What has been stored is never made again.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path

import numpy as np
import soundfile

from hmmkit.synthesis import DIGIT_PRONUNCIATIONS, random_voice, speak

RATE = 8000
WORDS = ["ONE", "TWO", "SIX"]
TEXTS = {
    "dict": "".join(f"{word} {' '.join(DIGIT_PRONUNCIATIONS[word])}\n" for word in WORDS),
    "ties.hed": "TI mean {(s,t).state[2].mix[1].mean}\nTI var {*.state[3].mix[1].cov}\n",
    "idle.qs": "QS L_w {w-*}\n",
    "table.csv": "time,f1,f1_sd,f2\n2.00,500,20,1500\n2.01,510,30,\n2.03,530,25,1450\n",
    "later.csv": "time,f1,f1_sd,f2\n5.00,400,20,1700\n5.01,410,30,1720\n",
    "slow.csv": "time,level\n0,1.5\n60,2.5\n120,2.0\n",
    "plp.cfg": "TARGETKIND = PLP_E_D_A_T_N_Z\nNUMCEPS = 3\nVARNORM = T\nADDDITHER = 1\n"
    "FILLSILENCE = T\nWINDOWTYPE = KAISER\nFREQSCALE = BARK\nSPEAKERWARP = T\nDROP = dd_*\n",
    "bands.cfg": "TARGETKIND = FBANK_Z\nBANDEDGES = 0 900 2000 4000\nDYNAMICRANGE = 40\n"
    "NORMALISEBY = SPEAKER\nFORMANTS = LOG\nFORMANTDEVIATIONS = T\n",
    "denoised.cfg": "TARGETKIND = MFCC_0_D_A_Z\n",
    "spectrum.cfg": "TARGETKIND = LOGSPEC\nSPECTRUMPART = FILTER\nWINDOWSIZE = 10000\n",
}
TRAIN = "-I train --dict dict"
NARROW = "--context 0 --dimensions 4"
POSITIONS = "--word-positions --questions idle.qs --min-gain 0 --min-frames 1"
SHARD = "--shard 1/1 --out"
NETWORK = "--kind bottleneck -I phones.mlf --context 1 --dimensions 3 --hidden 6 --epochs 2"
CONVOLUTIONS = "--kind convolutional -I phones.mlf --dimensions 3 --hidden 6 --epochs 20"
STEPS = f"""
hcopy -C cepstra5-formants -S train.scp --out train.h5
hcopy -C cepstra8 -S train.scp --out plain.h5
hcopy -C robust-fbank26 -C denoised.cfg -S train.scp --out denoised.h5
hcopy -C cepstra5-formants speech.wav --out features-formants.h5
hcopy -C robust-fbank26 -C denoised.cfg short.wav --out features-denoised.h5
hcopy -C robust39 -S train.scp --out robust.h5
hcopy -C robust39 short.wav --out features-robust.h5
hcopy -C cepstra5-peaks short.wav --out features-peaks.h5
hcopy -C cepstra8 -C reduce-noise short.wav --out features-reduced.h5
hcopy -C plp.cfg short.wav --out features-plp.h5
hcopy -C bands.cfg -k %* short.wav --out features-bands.h5
hcopy -C spectrum.cfg short.wav --out features-spectrum.h5
hcopy table.csv --out features-table.h5
hcopy table.csv later.csv --out features-tables.h5
hcopy a.npz b.npz --out features-arrays.h5
hcopy c.npz --out features-factors.h5
hcopy slow.csv --out features-slow.h5
hinit {TRAIN} --start kmeans --iterations 3 --out model-formants.h5 train.h5
hvite-unc -H model-formants.h5 {TRAIN} -a -m --out phones.mlf train.h5
htransform --kind pca {NARROW} --out transform-pca.h5 plain.h5
htransform -I phones.mlf --context 1 --dimensions 5 --mllt --out transform-lda.h5 train.h5
htransform {NETWORK} --transform transform-pca.h5 --out transform-sigmoid.h5 plain.h5
htransform {NETWORK} --activation relu --linear-output --out transform-relu.h5 plain.h5
htransform {CONVOLUTIONS} --out transform-convolutional.h5 plain.h5
hcopy --transform transform-lda.h5 short.wav --out features-transformed.h5
hcopy --transform transform-lda.h5 --out lda.h5 train.h5
hinit {TRAIN} --start kmeans --iterations 3 --out mono.h5 lda.h5
htie -H mono.h5 {TRAIN} --min-gain 2 --min-frames 8 --out tied.h5 lda.h5
hrest-unc -H tied.h5 {TRAIN} --mixtures 2 --iterations 1 --out model-triphones.h5 lda.h5
htie -H model-triphones.h5 {TRAIN} {POSITIONS} --out model-positions.h5 lda.h5
hrest-unc -H mono.h5 {TRAIN} --covariance full --iterations 1 --out model-full.h5 lda.h5
hinit {TRAIN} --start kmeans --iterations 2 --states 2 --out model-denoised.h5 denoised.h5
hinit {TRAIN} --start kmeans --iterations 2 --states 2 --out model-robust.h5 robust.h5
hinit {TRAIN} --start kmeans --iterations 2 --variants 2 --out model-variants.h5 plain.h5
hinit {TRAIN} --start kmeans --iterations 3 --out first.h5 plain.h5
hexport -H first.h5 --out htk
htk HHEd -H htk/hmmdefs -w tied.mmf ties.hed htk/hmmlist
hrest-unc -H tied.mmf {TRAIN} --iterations 1 --out model-ties.h5 plain.h5
hrest-unc -H model-triphones.h5 {TRAIN} {SHARD} accumulators-triphones.h5 lda.h5
hrest-unc -H model-full.h5 {TRAIN} --method 1 {SHARD} accumulators-full.h5 lda.h5
hvite-unc -H model-triphones.h5 --dict dict --adapt --save-transforms speakers.h5 speech.wav
hinit --kind cs -I phones.mlf --dwell 1 40 --out cs-model-shared.h5 lda.h5
hinit --kind cs -I phones.mlf --durations learned --per-phone --dwell 1 40 --out cs0.h5 lda.h5
hrest-unc -H cs0.h5 -I phones.mlf --iterations 1 --out cs-model-learned.h5 lda.h5
hrest-unc -H cs-model-shared.h5 -I phones.mlf {SHARD} accumulators-cs.h5 lda.h5
htransform -I phones.mlf {NARROW} --covariance full --out transform-full.h5 train.h5
hcopy --transform transform-full.h5 --out full.h5 train.h5
hinit {TRAIN} --start kmeans --iterations 2 --variance-scale 2 --out model-scaled.h5 full.h5
hrest-unc -H model-scaled.h5 {TRAIN} {SHARD} accumulators-couplings.h5 full.h5
hinit --plain --states 2 --out model-plain.h5 plain.h5
hcopy --format htk --out htk plain.h5
htk HERest -p 1 -H tied.mmf -I phones.mlf -X rec -S htk.scp -M . htk/hmmlist
"""
INTERRUPTED = f"hrest-unc -H first.h5 {TRAIN} --iterations 999 --out model plain.h5"
# The defaults of the search are not part of a file's format.
WORDS_OF = "hvite-unc -p 0 --dict dict -m speech.wav -H"
PHONES_OF = "hvite-unc -p 0 --noise-scale 1 -f speech.wav -H"
MERGES = f"""
hrest-unc -H model-triphones.h5 --out next.h5 accumulators-triphones.h5; {WORDS_OF} next.h5
hrest-unc -H model-full.h5 --out next.h5 accumulators-full.h5; {WORDS_OF} next.h5
hrest-unc -H model-scaled.h5 --out next.h5 accumulators-couplings.h5; {WORDS_OF} next.h5
hrest-unc -H cs-model-shared.h5 --out next.h5 accumulators-cs.h5; {PHONES_OF} next.h5
htk HERest -p 0 -H tied.mmf -M next hmmlist HER1.acc; {WORDS_OF} next/tied.mmf -C cepstra8
"""
KEPT = "features-*", "transform-*", "model*", "cs-model-*", "accumulators-*", "HER1.acc"


def make_inputs():
    rng = np.random.default_rng(8)
    Path("train").mkdir()
    for name in "speech", *(f"train/{number:02}" for number in range(16)):
        words = rng.permutation(WORDS)[:2].tolist()
        samples = speak(words, random_voice(rng), rng, RATE, snr_db=30).samples
        soundfile.write(f"{name}.wav", samples, RATE)
        Path(f"{name}.txt").write_text(" ".join(words))
    soundfile.write("short.wav", soundfile.read("speech.wav")[0][2400:3400], RATE)
    Path("train.scp").write_text("".join(f"train/{number:02}.wav\n" for number in range(16)))
    Path("htk.scp").write_text("".join(f"htk/{number:02}.htk\n" for number in range(16)))
    for name, text in TEXTS.items():
        Path(name).write_text(text)
    for name in "ab":
        values, others = rng.normal(size=(4, 2)), rng.normal(size=(4, 2, 2))
        np.savez(name, values=values, alternatives=others, names=["été", "x"])
    roots = {"factors": rng.normal(size=(4, 2, 1)), "alternative_factors": others[..., None]}
    np.savez("c", values=values, alternatives=others, **roots)


def checks():
    """Each is one or two commands, of which the last prints a result."""
    for path in sorted(Path().iterdir()):
        if path.match("features-*"):
            yield f"hlist --csv {path}"
        elif path.match("transform-*"):
            yield f"hcopy --transform {path} --out new.h5 short.wav; hlist --csv new.h5"
        elif path.match("model-plain*"):
            yield f"hvite-unc -f speech.wav -H {path}"
        elif path.match("*model*"):
            yield f"{PHONES_OF if path.match('cs-*') else WORDS_OF} {path}"
    yield f"{WORDS_OF} model-triphones.h5 --transforms speakers.h5"
    yield from MERGES.strip().splitlines()


def hmmkit(line):
    return [sys.executable, "-m", "hmmkit", *line.split()]


def main(name):
    (folder := Path(__file__).resolve().parent / name).mkdir()
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        make_inputs()
        for step in STEPS.strip().splitlines():
            subprocess.run(hmmkit(step), check=True)
        with subprocess.Popen(hmmkit(INTERRUPTED)) as training:
            while training.poll() is None and not Path("model.checkpoint").exists():
                time.sleep(0.01)
            training.terminate()
        for pattern in *KEPT, "speakers.h5", "*.wav", "dict", "tied.mmf", "htk/hmmlist":
            for path in Path().glob(pattern):
                shutil.copyfile(path, folder / path.name)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        shutil.copytree(folder, ".", dirs_exist_ok=True)
        Path("next").mkdir()
        with (folder / "results.txt").open("w") as results:
            for check in checks():
                printed = [subprocess.check_output(hmmkit(x), text=True) for x in check.split(";")]
                results.write(f"$ {check}\n{printed[-1]}")


if __name__ == "__main__":
    main(sys.argv[1])
