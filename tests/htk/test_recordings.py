"""A recording answers only the question that HTK was asked."""

from pathlib import Path

import numpy as np
import pytest
from htk_files import write_data
from htk_recordings import Htk, assert_same_file


@pytest.mark.parametrize(
    ("line", "text", "is_valid"),
    [
        ("HHEd mmf", "<MEAN> 1 2.500001e+00", True),
        ("HHEd mmf", "<MEAN> 1 2.51e+00", False),
        ("HHEd mmf", "<MEAN> 2 2.5e+00", False),
        ("HHEd -B mmf", "<MEAN> 1 2.5e+00", False),
    ],
)
def test_a_recording_needs_its_line_and_its_inputs(tmp_path, monkeypatch, line, text, is_valid):
    monkeypatch.delenv("HTK_BIN", raising=False)
    step = {"lines": ["HHEd mmf"], "inputs": {"mmf": b"<MEAN> 1 2.5e+00"}, "outputs": {"out": b"x"}}
    htk = Htk(tmp_path, [step | {"find": None, "found": None}])
    (tmp_path / "mmf").write_text(text)
    if is_valid:
        htk(line)
    with pytest.raises(AssertionError, match="record the test again"):
        htk(line)
    assert (tmp_path / "out").exists() == is_valid


def parameter_file(value):
    write_data("x", [1, value])
    return Path("x").read_bytes()


def binary_model(value):
    return b'~u "u"\n:\x14\0\2' + np.array([1, value], ">f4").tobytes() + b":\2"


@pytest.mark.parametrize("make", [parameter_file, binary_model])
def test_binary_floats_may_differ_only_by_rounding(run, make):
    assert_same_file(make(3), make(3.00001))
    with pytest.raises(AssertionError):
        assert_same_file(make(3), make(3.01))
