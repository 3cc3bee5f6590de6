"""Users' text stays text in every picture, whatever fonts and settings the machine has."""

import os
import subprocess
import sys
import warnings
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
import soundfile
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

import hmmkit

NAME = "_a$_$b<&"
SHAVIAN = "\U00010450"  # which Matplotlib's own fonts lack


@pytest.fixture(autouse=True)
def recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("a.wav", np.random.default_rng(0).normal(0, 0.1, 4000), 8000)


def drawn_texts(inputs, **options):
    settings = {"svg.fonttype": "none", "text.usetex": True}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("error", category=UserWarning, module="hmmkit")
        hmmkit.hplot(inputs, out="a.svg", **options)
    return [x.text or "" for x in ElementTree.parse("a.svg").iterfind(".//{*}text")]


def count(texts):
    return sum(NAME in text for text in texts)


def test_names_in_legends():
    for name in "first", NAME, "long" * 60:
        Path(f"{name}.txt").write_text("u1 A B\nu2 C\n")
    results = ["first.txt", f"{NAME}.txt", "long" * 60 + ".txt"]
    assert count(drawn_texts(results, show="speakers", labels="first.txt", speaker_mask="?%")) == 1


def test_names_of_models_features_and_phones():
    values = np.repeat([[0.0, 1], [5, 2], [0, 1]], 10, axis=0) + np.sin(np.arange(30))[:, None]
    np.savez("u.npz", values=values, names=[NAME, "y"])
    Path("u.lab").write_text(f"0 1000000 x\n1000000 2000000 {NAME}\n2000000 3000000 x\n")
    hmmkit.hinit("u.npz", kind="cs", labels="u.lab", out="first.h5")
    hmmkit.hrest_unc("u.npz", model="first.h5", labels="u.lab", iterations=1, out=f"{NAME}.h5")
    assert count(drawn_texts(f"{NAME}.h5")) == 1
    assert count(drawn_texts("u.npz", show="covariance")) == 2
    assert count(drawn_texts("u.npz", model=f"{NAME}.h5", labels="u.lab")) == 2

    np.savez("talk.npz", values=np.tile(values, (9, 1)), names=[NAME, "y"])
    Path("talk.txt").write_text(f"0.0\t0.3\tx x\n2.1\t2.4\tx {NAME} x\n")
    texts = drawn_texts("talk.npz", model=f"{NAME}.h5", labels="talk.txt", start=1)
    assert count(texts) == 2 and {"2.10", "2.40"} <= set(texts) and "1.00" not in texts


def test_titles_labels_and_speakers():
    Path("a.lab").write_text(f"0 1000000 {NAME}\n1000000 2000000 a\x01b\n")
    assert count(drawn_texts(f"{NAME}=a.wav", labels=f"{NAME}=a.lab", formants=False)) == 2
    for table in "ana", "ben":
        Path(f"{table}.csv").write_text(f"speaker,phone,f1_50,f2_50\n{NAME},{NAME},500,1500\n")
    assert {f"ana/{NAME}: 1 vowels", f"ben/{NAME}: 1 vowels"} <= set(
        drawn_texts(["ana.csv", "ben.csv"])
    )


def save_font(path):
    pen, builder = TTGlyphPen(None), FontBuilder(1000)
    pen.moveTo((0, 0)), pen.lineTo((300, 700)), pen.lineTo((600, 0)), pen.closePath()
    glyphs = dict.fromkeys([".notdef", "peep"], pen.glyph())
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap({ord(SHAVIAN): "peep"})
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (600, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Triangle", "styleName": "Regular", "psName": "Triangle"})
    builder.setupOS2(), builder.setupPost(), builder.save(path)


def test_a_letter_is_missed_once_and_then_found_in_a_new_font(run, monkeypatch, recwarn):
    own = [x for x in font_manager.fontManager.ttflist if matplotlib.get_data_path() in x.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: installed)
    Path("a.lab").write_text(f"0 1000000 {SHAVIAN}\n1000000 2000000 {SHAVIAN}\n")
    installed, command = [], "hplot --no-formants -I a.lab a.wav --out"
    assert run(command, "a.png").err.count(f"No installed font has {SHAVIAN}") == 1
    save_font("new.ttf")
    installed.append(str(Path("new.ttf").absolute()))
    assert run(command, "a.pdf").err == "" and b"Triangle" in Path("a.pdf").read_bytes()
    assert not [x for x in recwarn if "Glyph" in str(x.message)]


@pytest.mark.parametrize("backend", ["module://matplotlib_inline.backend_inline", "svg"])
def test_the_backend_of_a_notebook_does_no_harm(backend):
    code = "import hmmkit.api.figures as f, os; f._import_matplotlib(); import matplotlib as m\n"
    code += "print(os.environ['MPLBACKEND'], dict.get(m.rcParams, 'backend'))"
    environment = os.environ | {"MPLBACKEND": backend}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert printed.split()[0] == backend and (backend != "svg" or printed.split()[1] == "svg")


@pytest.mark.parametrize("suffix", ["png", "svg", "pdf"])
def test_a_picture_holds_neither_the_date_nor_anything_random(suffix, monkeypatch):
    for day in 1, 2:
        monkeypatch.setenv("SOURCE_DATE_EPOCH", str(86400 * day))
        hmmkit.hplot("a.wav", time=0.1, out=f"{day}.{suffix}")
    assert Path(f"1.{suffix}").read_bytes() == Path(f"2.{suffix}").read_bytes()
