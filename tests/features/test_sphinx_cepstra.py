import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest


@pytest.mark.parametrize(("order", "config"), [("<", ""), (">", "-C mfcc39 -C raw.cfg")])
def test_they_are_refused_by_name_with_advice_that_works(run, order, config):
    values = np.random.default_rng(0).normal(size=(20, 13)).astype(f"{order}f4")
    Path("a.mfc").write_bytes(np.array(values.size, f"{order}i4").tobytes() + values.tobytes())
    Path("raw.cfg").write_text("SOURCEFORMAT = NOHEAD\nSOURCERATE = 625\n")
    outcome = run(f"hcopy {config} --out a.h5 a.mfc")
    assert outcome.code == 1 and "Sphinx's cepstra" in outcome.err
    advice = outcome.err.partition("convert it: python")[2].splitlines()[0]
    subprocess.run([sys.executable, *shlex.split(advice)], check=True)
    assert (np.load("a.npy") == values).all()
    assert run("hcopy --out a.h5 a.npy").code == 0
