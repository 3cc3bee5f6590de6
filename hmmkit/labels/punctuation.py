"""Words apart from the punctuation and letter case of a sentence."""

import re

from hmmkit.labels.labels import Label

_PUNCTUATION = re.compile(r'^["“„«¿¡]+|(?<![".,;:!?”»…])[".,;:!?”»…]+$')


def unpunctuated(word: str) -> str:
    return _PUNCTUATION.sub("", word.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")) or word


def folded(word: str) -> str:
    """What is left of a word when letter case and a sentence's punctuation do not count."""
    return unpunctuated(word).casefold()


def plain_words(text: str) -> list[Label]:
    """Punctuation that stands alone is no word. "?" and ":" may be phones."""
    return [Label(word) for word in text.split() if word.strip('.,;!"-\u2013\u2014…«»“”„')]
