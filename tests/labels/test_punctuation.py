import pytest

from hmmkit.labels.labels import plain_words, unpunctuated

MARKED = """go。 go、 go। go، go؟ go\u0589 go። „go“ «go», »go« 「go」 ¿go? "go." (go go),
    go… ...go go—
    \u2018go\u2019 'go', go.' go\uff0c \uff08go\uff09 《go》"""
WHOLE = """? : @ { } @: {: ?\\ !\\ r\\ |\\ t_" t_} b_? t' _h %a & h# ax-h 'em dogs' she- 5% C++ ‖
    [noise] (noise) <unk> {breath} !SIL word(2) .5 col·lecció ???"""


@pytest.mark.parametrize("word", MARKED.split())
def test_the_marks_of_any_script_are_taken_off(word):
    assert unpunctuated(word) == "go"


def test_phones_tags_and_parts_of_words_stay():
    assert list(map(unpunctuated, WHOLE.split())) == WHOLE.split()
    assert [label.name for label in plain_words(f"。 {WHOLE} । — , \uff1f")] == WHOLE.split()
