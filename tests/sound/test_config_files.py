"""The lines of a config file mean what they mean to HTK."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmmkit import HmmkitError
from hmmkit.sound.config_file import read_config


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("conf/more").mkdir(parents=True)
    Path("conf/base.cfg").write_text("NUMCHANS = 26\n#include more/deep.cfg")
    Path("conf/more/deep.cfg").write_text("USEPOWER = T")

    def read_texts(*texts):
        paths = [Path(f"conf/{number}.cfg") for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return read_config(paths)

    return read_texts


@pytest.mark.parametrize(
    "text",
    [
        '#include "base.cfg"',
        "#include 'conf/base.cfg' # from here",
        "# include base.cfg",
        'NUMCHANS = 22 #include "base.cfg"',
        "#include fbank26\nTARGETKIND = ANON\nWINDOWSIZE = 256000 USEPOWER=T",
        '# include the rest\n# include nothing\n##include "gone"\n#included\n#include base.cfg',
        "HPARM: NUMCHANS = 26\nhparm : usepower = T\nNUMCHANS = 26.0",
    ],
)
def test_spellings_of_the_same_settings(read, caplog, text):
    assert read(text) == read("NUMCHANS = 26\nUSEPOWER = T")
    assert not caplog.messages


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('\n#include "gone.cfg"', "0.cfg:2: there is no file 'gone.cfg'"),
        ("#include gone.cfg", "0.cfg:1: there is no file"),
        ('#include "0.cfg"', "includes itself"),
        ("TARGETKIND = MFCC_D_N", "_N needs _E or _0"),
        ("CMEANDIR = means", "0.cfg:1: CMEANDIR would change HTK's result"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(HmmkitError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("texts", "notice"),
    [
        (["HPARM: NUMCHANS = 26\nNUMCHANS = 22"], "0.cfg:2: NUMCHANS = 22 is not used"),
        (["NUMCHANS = 22\nHPARM: NUMCHANS = 26"], "0.cfg:1: NUMCHANS = 22 is not used"),
        (["NUMCHANS = 26\nHPARM2: NUMCHANS = 40"], "HPARM2: NUMCHANS (line 2)"),
        (["NUMCHANS = 26\nHWAVE: NUMCHANS = 40"], "HWAVE: NUMCHANS (line 2)"),
        (["HPARM: NUMCHANS = 22", "NUMCHANS = 26"], "0.cfg:1: HPARM: NUMCHANS = 22 is not used"),
        (["TRACE = 1 NUMCHANS = 26"], "TRACE (line 1)"),
    ],
)
def test_the_line_that_loses_is_named(read, caplog, texts, notice):
    assert read(*texts).numchans == 26
    (said,) = caplog.messages
    assert notice in said


def test_modules_keep_the_keys_that_they_read(read):
    config = read("HWAVE: BYTEORDER = NONVAX\nBYTEORDER = VAX\nTARGETKIND = MFCC_C")
    assert (config.byteorder.value, config.savecompressed) == ("BIG", True)


@given(
    st.lists(st.sampled_from([*"#:=\"'<> \n\0/", "include", "base.cfg", "NUMCHANS", "HPARM", "9"]))
)
def test_any_text_gives_a_config_or_an_error_of_ours(read, pieces):
    try:
        assert read("".join(pieces))
    except HmmkitError as error:
        assert ".cfg" in str(error)
