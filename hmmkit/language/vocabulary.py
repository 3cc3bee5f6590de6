"""What a dictionary or a model lacks for some words."""

from collections import Counter
from collections.abc import Collection, Iterable

from hmmkit.base.errors import HmmkitError, listing, option
from hmmkit.language.lexicon import Lexicon


def vocabulary_faults(
    words: Iterable[str], lexicon: Lexicon, models: Collection[str], remedy: str = ""
) -> list[str]:
    """`remedy` is what else the command offers for words that a dictionary lacks."""
    counts = Counter(words)
    unknown = [(word, n) for word, n in counts.most_common() if word not in lexicon]
    faults = []
    if unknown:
        named = listing((f"{word} ({n})" for word, n in unknown), 1000)
        known = {word.casefold() for word in lexicon.words}
        advice = (
            "Add them." if lexicon.source else f"If they are words, give {option('dictionary')}."
        )
        if any(word.casefold() in known for word, _ in unknown):
            advice = "Some differ only in letter case from one or more of its own: mend the case."
        if remedy and lexicon.source:
            advice += f" {remedy}"
        faults.append(f"Not in {lexicon.source or 'the model'}, with counts: {named}. {advice}")
    if absent := lexicon.phones(word for word in counts if word in lexicon) - set(models):
        faults.append(
            f"{lexicon.source} uses phones that the model lacks: {listing(sorted(absent), 1000)}. "
            "Give the dictionary that the model was trained with, "
            f"and {option('hmm_list')} if it is tied."
        )
    return faults


def check_vocabulary(words: Iterable[str], lexicon: Lexicon, models: Collection[str]) -> None:
    if faults := vocabulary_faults(words, lexicon, models):
        raise HmmkitError("\n".join(faults))
