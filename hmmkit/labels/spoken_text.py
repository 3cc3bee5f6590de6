"""Turns the words of a transcript, as people type them, into the tokens that are aligned."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import partial

from hmmkit.labels.labels import is_mark
from hmmkit.labels.phones import PAUSES, names_a_pause

UNCLEAR = "(())"  # speech that the transcriber could not make out

# In round brackets or between stars, only these are remarks. Other words there are spoken.
_EVENT = (
    r"(?:laugh|chuckl|giggl|cough|sigh|sniff|sneez|gasp|groan|grunt|yawn|whisper|breath|inhal"
    r"|exhal|paus|clap|cheer|cry|sob|scream|ring|overlap|interrupt)(?:e|es|s|ed|ing|ter|ping)?"
    r"|inaudible|unintelligible|indistinct|indiscernible|incomprehensible|unclear|crosstalk"
    r"|applause|music|noises?|silence|static|throat|phonetic|sic|sp|ph"
)
_REMARK = rf"(?:[\w-]+ ){{0,2}}(?:{_EVENT})(?: [\w:.-]+){{0,2}}[.?]?"
_MARKUP = (
    r"\[[^\[\]]{0,200}\]|\{[^{}]{0,200}\}|<(?! )[^<>]{1,200}(?<! )>|\+\+\w+\+\+|&=[\w:]+"
    r"|\(\([ ?x]*\)\)|\((?:\?+|\.+|\d?\.\d+)\)|(?<![\w'])(?:x{3,}|\?{3,})(?![\w'])"
)
_TAGS = rf"(?i)({_MARKUP})"
_ENGLISH_TAGS = rf"(?i)({_MARKUP}|\(\({_REMARK}\)\)|\( ?{_REMARK} ?\)|\*{_REMARK}\*)"
_UNSAID = re.compile(r"(?<=\w)\[[\w']+\](?=-)|(?<=-)\[[\w']+\](?=\w)")  # as in th[e]-
_EDITED = re.compile(r"(?<![\w\]])\[(\w)\](?=\w)|(?<=\w)\[(\w{1,3})\](?![\w-])")  # [T]he, go[es]
_TIME_STAMP = re.compile(r"[\[(<]\d+:\d\d(?::\d\d)?(?:[.,]\d+)?[\])>]")
_BREAKS = r"-{2,}|\.{2,}|[\u2012-\u2015\u2026;]|(?<=[^\W\d]),(?=[^\W_])"
_ENGLISH_BREAKS = (
    rf"{_BREAKS}|[!?|]|(?<=[^\W\d]):(?=[^\W_])(?![a-z])|(?<=[a-z]{{3}})\.(?=[A-Z][a-z]|I\b)"
)
_QUOTED_WORD = re.compile(r"\W*?['\u2018](.+)['\u2019]\W*")
_QUOTATION = re.compile(r"(?<!\w)['\u2018](\w.{0,400}?)['\u2019](?!\w)")
_STAND_IN = "\U00013000{}\U00013000"  # a number, within a letter that no rule touches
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
    return re.fullmatch(_ENGLISH_TAGS, token) is not None


def folded(word: str) -> str:
    """Without what typing changes: letter case, and the shape of an apostrophe."""
    return word.casefold().replace("\u2019", "'")


class TextRules:
    """Which of the marks in a transcript belong to its words.

    Many orthographies spell with marks, as in ha', @t and fo:, so the dictionary's `entries` keep
    theirs. Other words lose their punctuation, and only in English anything more.
    """

    def __init__(self, entries: Iterable[str] = (), is_english: bool = True) -> None:
        marked = (x for x in entries if not (x.isascii() and x.isalnum()) or x in PAUSES)
        self._entries = {folded(x) for x in marked if not re.fullmatch(_TAGS, x)}
        self._longest = max(map(len, self._entries), default=0)
        self._letters = {x for x in set("".join(self._entries)) if not is_mark(x)} - set(_HYPHENS)
        self._is_english = is_english

    def keeps(self, word: str) -> bool:
        """Whether the dictionary has it, marks and all."""
        return folded(word) in self._entries

    def tokens(self, words: Iterable[str]) -> list[str]:
        """The words and tags of one phrase or text, spelt as they were but without punctuation.

        A token may span several of the words, as "[door slams]" and "$5 million" do.
        """
        hidden: dict[str, str] = {}
        text = " ".join(self._masked(word, hidden) for word in " ".join(words).split())
        text = _UNSAID.sub("", _INVISIBLE.sub("", text))
        text = _TIME_STAMP.sub(" ", _EDITED.sub(lambda match: match[1] or match[2], text))
        tokens: list[str] = []
        for place, piece in enumerate(re.split(_ENGLISH_TAGS if self._is_english else _TAGS, text)):
            if place % 2:
                tokens.append(UNCLEAR if re.fullmatch(r"\(\([ ?]*\)\)", piece) else piece)
                continue
            for word in self._words(piece):
                is_scale = self._is_english and word.lower() in _SCALES
                if is_scale and tokens and _AMOUNT.fullmatch(tokens[-1]):
                    tokens[-1] += f" {word}"  # the currency is said last
                else:
                    tokens.append(word)
        unmasked = partial(re.sub, _STAND_IN.format(r"\d+"), lambda x: hidden.get(x[0], x[0]))
        return [unmasked(token) for token in tokens if not _marks_a_pause(token)]

    def _masked(self, word: str, hidden: dict[str, str]) -> str:
        """With a stand-in for each entry in it, which goes into `hidden`. The longest wins."""
        quoted, done, masked = _QUOTED_WORD.fullmatch(word), 0, ""
        for start in range(len(word) if self._entries else 0):
            if start < done or (start and _is_said(word[start - 1])):
                continue
            for end in range(min(len(word), start + self._longest), start, -1):
                if (
                    self.keeps(entry := word[start:end])
                    and not any(map(_is_said, word[end : end + 1]))
                    and (entry == word or any(map(_is_said, entry)))
                    # The quotation marks of 'ha' are both a word's, or neither is.
                    and not (quoted and (start < quoted.start(1)) != (end > quoted.end(1)))
                ):
                    hidden[stand_in := _STAND_IN.format(len(hidden))] = entry
                    masked, done = masked + word[done:start] + stand_in, end
                    break
        return masked + word[done:]

    def _words(self, text: str) -> Iterator[str]:
        breaks, bare = _ENGLISH_BREAKS, _bare_in_english
        if not self._is_english:
            breaks, bare, text = _BREAKS, self._bare, _QUOTATION.sub(r"\1", text)
        for written in text.split():
            if not _marks_a_pause(written):
                yield from filter(None, map(bare, re.split(breaks, written)))

    def _bare(self, word: str) -> str:
        """A mark that the dictionary spells with stays, lest the word be taken for another."""
        if not any(map(_is_said, word)):
            return word * (word in _SPOKEN_SIGNS)
        places = [n for n, x in enumerate(word) if _is_said(x) or folded(x) in self._letters]
        end = places[-1] + 1
        return word[places[0] : end + word.startswith(tuple(_HYPHENS), end)]


spoken_tokens = TextRules().tokens  # for English, with no dictionary of the user's


def _marks_a_pause(token: str) -> bool:
    """As sil and <s> do. A pause may come anywhere without them."""
    return names_a_pause(token) and (not token.isalpha() or token in PAUSES)


def _bare_in_english(word: str) -> str:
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
