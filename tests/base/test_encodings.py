import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import hmmkit
from hmmkit.base.text import decode_text, read_text
from hmmkit.cli.program import COMMANDS, command_named

RUSSIAN = "u1 да конечно\n"
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
PROSE = [
    "it\u2019s fine",
    "I don\u2019t know… maybe",
    "She said “hello” — and left.",
    "José and Zoë met in São Paulo",
    "the résumé wasn\u2019t good",
]


@pytest.mark.parametrize("text", PROSE)
@pytest.mark.parametrize(("page", "name"), [("cp1252", "Windows-1252"), ("mac-roman", "Mac Roman")])
def test_western_prose_is_read_and_its_code_page_named(text, page, name, caplog):
    assert decode_text("a.txt", text.encode(page), prose=True) == text
    assert f"a.txt: is not Unicode, and is read as {name}" in caplog.text


@pytest.mark.parametrize("encoding", UNICODE)
@pytest.mark.parametrize("given", [None, "cp1251", "shift_jis"])
@pytest.mark.parametrize("prose", [False, True])
def test_unicode_is_read_whatever_encoding_is_given(encoding, given, prose, caplog):
    for text in "go on now\n", "café k ɐ f e\n", "u1 да 1\nu2 你好 2\n":
        with hmmkit.text_encoding(given):
            assert decode_text("a", text.encode(encoding), prose=prose) == text
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (RUSSIAN, "koi8-r"),
        ("こんにちは 表\n", "shift_jis"),
        ("联通\n你好\n", "gbk"),
        ("A", "utf-16-le"),
    ],
)
def test_the_given_encoding_holds_only_in_its_block(text, encoding):
    with hmmkit.text_encoding(encoding):
        assert decode_text("a", text.encode(encoding)) == text
    assert decode_text("a", b"caf\xe9") == "café"


@pytest.mark.parametrize("name", sorted(set(COMMANDS) - {"demo"}))
def test_every_command_takes_an_encoding(name, run, monkeypatch):
    Path("text").write_text(RUSSIAN, "cp1251")
    command, read = command_named(name), []
    monkeypatch.setattr(command, "callback", lambda **_: read.append(read_text("text")))
    for parameter in command.params:
        monkeypatch.setattr(parameter, "required", False)
    assert run(name, "--encoding", "cp1251").code == 0 and read == [RUSSIAN]
    assert read_text("text") != RUSSIAN


def test_files_in_several_encodings_are_scored_together(run):
    Path("ref.text").write_text(RUSSIAN, "cp1251")
    Path("rec.text").write_text(RUSSIAN, "utf-16")
    escaped = "".join(f"\\{byte:o}" for byte in "да".encode("cp1251"))
    Path("rec.mlf").write_text(f'#!MLF!#\n"u1.rec"\n{escaped}\n{RUSSIAN[6:]}.\n')
    for result in "rec.text", "rec.mlf":
        assert "[H=2, D=0, S=0, I=0" in run("hresults --encoding cp1251 -I ref.text", result).out
    assert run("hled --encoding base64 ref.text").code == 2


def test_only_the_first_files_of_a_folder_are_named(run):
    Path("texts").mkdir()
    for number in range(9):
        Path(f"texts/{number}.lab").write_bytes(b"caf\xe9")
    outcome = run("hled --format trn texts")
    assert (outcome.out.count("café"), outcome.err.count("Windows-1252")) == (9, 5)


@pytest.mark.parametrize("given", [None, "cp1251"])
def test_binary_files_are_refused(given):
    rng = np.random.default_rng(0)
    samples = [rng.bytes(3000), np.arange(99.0).tobytes(), b"ooBinaryFile\x08TextGrid\0\0\0\0@"]
    samples += [rng.normal(0, 300, 999).astype("<i2").tobytes(), b"A a\n" + bytes(512)]
    for data in samples:
        with hmmkit.text_encoding(given), pytest.raises(hmmkit.HmmkitError, match="binary"):
            decode_text("a", data)


def test_utf8_does_not_load_the_detector():
    code = "import sys, hmmkit.base.text as t; t.decode_text('', b'\\xc3\\xa9')\n"
    subprocess.run([sys.executable, "-c", code + "assert 'chardet' not in sys.modules"], check=True)
