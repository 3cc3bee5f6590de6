"""Turns the words of a transcript, as people type them, into the tokens that are aligned."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

from hmmkit.labels.labels import names_a_pause

UNCLEAR = "(())"  # speech that the transcriber could not make out

# In round brackets or between stars, only these are remarks. Other words there are spoken.
_EVENT = (
    r"(?:laugh|chuckl|giggl|cough|sigh|sniff|sneez|gasp|groan|grunt|yawn|whisper|breath|inhal"
    r"|exhal|paus|clap|cheer|cry|sob|scream|ring|overlap|interrupt)(?:e|es|s|ed|ing|ter|ping)?"
    r"|inaudible|unintelligible|indistinct|indiscernible|incomprehensible|unclear|crosstalk"
    r"|applause|music|noises?|silence|static|throat|phonetic|sic|sp|ph"
)
_REMARK = rf"(?:[\w-]+ ){{0,2}}(?:{_EVENT})(?: [\w:.-]+){{0,2}}[.?]?"
_TAG = (
    r"\[[^\[\]]{0,200}\]|\{[^{}]{0,200}\}|<(?! )[^<>]{1,200}(?<! )>|\+\+\w+\+\+|&=[\w:]+"
    rf"|\(\([ ?x]*\)\)|\(\({_REMARK}\)\)|\( ?{_REMARK} ?\)|\*{_REMARK}\*"
    r"|\((?:\?+|\.+|\d?\.\d+)\)|(?<![\w'])(?:x{3,}|\?{3,})(?![\w'])"
)
_TAGS = re.compile(f"({_TAG})", re.IGNORECASE)
_UNSAID = re.compile(r"(?<=\w)\[[\w']+\](?=-)|(?<=-)\[[\w']+\](?=\w)")  # as in th[e]-
_EDITED = re.compile(r"(?<![\w\]])\[(\w)\](?=\w)|(?<=\w)\[(\w{1,3})\](?![\w-])")  # [T]he, go[es]
_TIME_STAMP = re.compile(r"[\[(<]\d+:\d\d(?::\d\d)?(?:[.,]\d+)?[\])>]")
_BREAKS = re.compile(
    r"\s+|-{2,}|\.{2,}|[\u2012-\u2015\u2026;!?|]|(?<=[^\W\d])[,:](?=[^\W_])(?!(?<=:)[a-z])"
    r"|(?<=[a-z]{3})\.(?=[A-Z][a-z]|I\b)"
)
_INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u202a-\u202e\u2060]")
_APOSTROPHES = "'\u2019\u2018\u02bc\u00b4`"
_HYPHENS = "-\u2010\u2011"
_SPOKEN_SIGNS = set("&%@=+\u00d7°§\u2103\u2109\u2116")
_INITIALS = re.compile(r"(?:[^\W\d_]{1,2}\.)+[^\W\d_]|Mr|Mrs|Ms|Dr|St|Prof|Jr|Sr|Mt|vs|etc")
_ELISIONS = re.compile(r"(?:em|tis|twas|til|till|cause|cos|bout|round|n|kay|\d\ds?)\b", re.I)
_AMOUNT = re.compile(r"[$£€¥]\d[\d,.]*")
_SCALES = ("thousand", "million", "billion", "trillion")


def is_tag(token: str) -> bool:
    """Whether it stands for a sound or a remark, as {LG}, [noise], <unk> and (()) do."""
    return _TAGS.fullmatch(token) is not None


def spoken_tokens(words: Iterable[str]) -> list[str]:
    """The words and tags of one phrase or text, spelt as they were but without punctuation.

    A token may span several of the words, as "[door slams]" and "$5 million" do.
    """
    text = _UNSAID.sub("", _INVISIBLE.sub("", " ".join(" ".join(words).split())))
    text = _TIME_STAMP.sub(" ", _EDITED.sub(lambda match: match[1] or match[2], text))
    tokens: list[str] = []
    for place, piece in enumerate(_TAGS.split(text)):
        if place % 2:
            tokens.append(UNCLEAR if re.fullmatch(r"\(\([ ?]*\)\)", piece) else piece)
            continue
        for word in _words(piece):
            if tokens and word.lower() in _SCALES and _AMOUNT.fullmatch(tokens[-1]):
                tokens[-1] += f" {word}"  # the currency is said last
            else:
                tokens.append(word)
    return [token for token in tokens if not _marks_a_pause(token)]


def _marks_a_pause(token: str) -> bool:
    """As sil and <s> do. A pause may come anywhere without them."""
    return names_a_pause(token) and (not token.isalpha() or token in ("sil", "sp"))


def _words(text: str) -> Iterator[str]:
    for written in text.split():
        if not _marks_a_pause(written):
            yield from filter(None, map(_bare, _BREAKS.split(written)))


def _bare(word: str) -> str:
    """Without the marks around it, but for those that change how it is said."""
    if word.isalnum() or word in _SPOKEN_SIGNS:
        return word
    if not re.search(r"\d°|°[CF]\b", word):  # conversation analysts mark soft speech with it
        word = word.replace("°", "")
    places = [n for n, x in enumerate(word) if _is_said(x)]
    if not places:
        return ""
    start, end = places[0], places[-1] + 1
    before, core, after = word[:start], word[start:end], word[end:]
    opening, closing = before[-1:], after[:1]
    is_quoted = bool(opening) and opening in _APOSTROPHES
    if is_quoted and _ELISIONS.fullmatch(core):
        core, is_quoted = opening + core, False
    elif core[0].isdigit() and (opening in (".", "#") or before in ("-", "\u2212")):
        core = opening + core
    if closing and (
        closing in _HYPHENS
        or (closing in _APOSTROPHES and not is_quoted and core.lower().endswith(("s", "in")))
        or (closing == "." and _INITIALS.fullmatch(core))
    ):
        core += closing
    elif after.startswith("**") and "*" not in before and len(core) < 3:  # a censored word
        core += "*" * after.count("*")
    return core


def _is_said(character: str) -> bool:
    kind = unicodedata.category(character)
    is_letter = kind[0] in "LNM" and character not in _APOSTROPHES + "\ufe0f"
    return is_letter or kind == "Sc" or character in "%°\u2103\u2109"
