"""Stores a file of each kind, and their results, for the present format version.

Run it once, from the top folder, when that version is new: python tests/stored/make.py
The speech is synthetic. What has been stored is never made again.
"""

import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from hmmkit.base.hdf5 import FORMAT_VERSION

HERE = Path(__file__).resolve().parent
TRAIN = "-I train --dict dict"
STEPS = f"""
hcopy -C cepstra5-formants -S train.scp --out train.h5
hcopy -C cepstra5-formants speech.wav --out features.h5
hinit {TRAIN} --start kmeans --out first.h5 train.h5
hvite-unc -H first.h5 {TRAIN} -a -m --out phones.mlf train.h5
htransform -I phones.mlf --context 1 --dimensions 5 --out transform.h5 train.h5
hcopy --transform transform.h5 --out lda.h5 train.h5
hinit {TRAIN} --start kmeans --out mono.h5 lda.h5
htie -H mono.h5 {TRAIN} --min-gain 2 --min-frames 8 --out tied.h5 lda.h5
hrest-unc -H tied.h5 {TRAIN} --mixtures 2 --iterations 1 --out model.h5 lda.h5
hrest-unc -H model.h5 {TRAIN} --shard 1/1 --out accumulators.h5 lda.h5
hrest-unc -H model.h5 --out next.h5 accumulators.h5
hinit --kind cs -I phones.mlf --durations learned --dwell 1 40 --out cs0.h5 lda.h5
hrest-unc -H cs0.h5 -I phones.mlf --iterations 1 --out cs-model.h5 lda.h5
hlist --csv --out features.csv features.h5
hcopy --transform transform.h5 --out changed.h5 features.h5
hlist --csv --out transform.csv changed.h5
hvite-unc -H model.h5 --dict dict -m --out model.mlf features.h5
hvite-unc -H next.h5 --dict dict -m --out accumulators.mlf features.h5
hvite-unc -H cs-model.h5 -f --out cs-model.mlf features.h5
"""


def main():
    sys.path.append(str(HERE.parent))
    from spoken import make_speech

    (folder := HERE / f"v{FORMAT_VERSION}").mkdir()
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        make_speech({"train": 24, "test": 1})
        shutil.copy(next(Path("test").glob("*.wav")), "speech.wav")
        for step in STEPS.strip().splitlines():
            subprocess.run([sys.executable, "-m", "hmmkit", *step.split()], check=True)
        for kind in "speech", "dict", "features", "transform", "model", "cs-model", "accumulators":
            for path in Path().glob(f"{kind}*"):
                shutil.copy(path, folder)


if __name__ == "__main__":
    main()
