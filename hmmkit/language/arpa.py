"""Back-off language models in the ARPA format, whose logarithms are to base 10."""

import logging
import math
import re
from collections import Counter
from collections.abc import Iterator

from hmmkit.errors import HmmkitError, listing
from hmmkit.files.output import text_output
from hmmkit.files.text import PathLike, as_number, line_error, read_lines
from hmmkit.language.bigram import END, START, Bigram

log = logging.getLogger(__name__)

_NEVER = -99
_HTK_NAMES = {"!ENTER": START, "!EXIT": END}
_COUNT = re.compile(r"ngram\s+([0-9]{1,2})\s*=\s*([0-9]{1,12})")
_SECTION = re.compile(r"\\([1-9][0-9]?)-grams:")


def begins_arpa(start: str) -> bool:
    return "\\data\\" in start


def read_arpa(path: PathLike) -> Bigram:
    lines = read_lines(path)
    if not any(line == "\\data\\" for _, line in lines):
        raise HmmkitError(f"{path}: has no line \\data\\, so it is not an ARPA file. Use hlstats.")
    model, promised, found, order = Bigram({}, {}, {}), Counter[int](), Counter[int](), 0
    for number, line in lines:
        if line == "\\end\\":
            break
        if section := _SECTION.fullmatch(line):
            order = int(section[1])
        elif not order and (count := _COUNT.fullmatch(line)):
            promised[int(count[1])] = int(count[2])
        elif order <= 2 and (fault := _read_entry(model, line.split(), order)):
            raise line_error(path, number, f"{fault}: '{line[:60]}'. Correct it.")
        else:
            found[order] += 1
    else:
        raise HmmkitError(f"{path}: ends before its line \\end\\. Check that the file is whole.")
    if found != promised or not found[1]:
        raise HmmkitError(
            f"{path}: its counts of n-grams are not those under \\data\\. Correct them."
        )
    if max(+found) > 2:
        log.warning("%s has %d-grams. Only its unigrams and bigrams are used.", path, max(+found))
    return model


def _read_entry(model: Bigram, fields: list[str], order: int) -> str | None:
    if not order or len(fields) not in (order + 1, order + 2):
        return f"expected a log probability, {order or 'its'} words and perhaps a back-off weight"
    words = [_HTK_NAMES.get(word, word) for word in fields[1 : order + 1]]
    probability, back_off = _logarithm(fields[0]), _logarithm("".join(fields[order + 1 :]) or "0")
    if probability is None or back_off is None or probability > 1e-3:
        return "expected a log probability of at most 0, and a number for any back-off weight"
    if order == 1:
        model.unigrams[words[0]], model.back_offs[words[0]] = probability, back_off
    elif all(word in model.unigrams for word in words):
        model.bigrams[words[0], words[1]] = probability
    else:
        return "a word of this bigram is not among the unigrams"
    return None


def _logarithm(text: str) -> float | None:
    value = _NEVER if text.lower() == "-inf" else as_number(text)
    if value is None or value > -_NEVER:
        return None
    return -math.inf if value <= _NEVER else value * math.log(10)


def arpa_lines(model: Bigram) -> Iterator[str]:
    def spelt(value: float) -> str:
        return f"{max(value / math.log(10), _NEVER):.6f}"

    yield f"\\data\\\nngram 1={len(model.unigrams)}\nngram 2={len(model.bigrams)}\n\n\\1-grams:\n"
    for word, value in model.unigrams.items():
        back_off = f"\t{spelt(model.back_offs[word])}" if word in model.back_offs else ""
        yield f"{spelt(value)}\t{word}{back_off}\n"
    yield "\n\\2-grams:\n"
    for (first, second), value in model.bigrams.items():
        yield f"{spelt(value)}\t{first} {second}\n"
    yield "\n\\end\\\n"


def write_arpa(path: PathLike | None, model: Bigram) -> None:
    if spaced := listing(repr(word) for word in model.unigrams if len(word.split()) != 1):
        raise HmmkitError(f"An ARPA file cannot hold words with spaces: {spaced}. Rename them.")
    with text_output(path) as stream:
        stream.writelines(arpa_lines(model))
