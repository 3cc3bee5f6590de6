"""The ARPAbet's classes, the names of pauses, the spelling of contexts, and a model's phones."""

import re
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from hmmkit.base.errors import listing, option, require

PAUSE_PHONES = ("sil", "pau", "h#", "sp")
_CLASSES = {
    "front": "iy ih ix eh ey ae",
    "central": "ah ax ax-h er axr ix",
    "back": "aa ao ow uh uw ux",
    "high": "iy ih ix uw ux uh",
    "mid": "eh ey ah ax ax-h er axr ow ao",
    "low": "ae aa ay aw ao",
    "rounded": "ao ow oy uh uw ux w",
    "diphthong": "ay aw oy ey ow",
    "short": "ih ix eh ae ah ax ax-h uh",
    "reduced": "ah ax ax-h ix axr",
    "ends-front": "iy ey ay oy y",
    "ends-back": "uw ux ow aw w",
    "begins-low": "aa ay aw",
    "begins-rounded": "ao oy ow",
    "retroflex": "r er axr",
    "liquid": "l el r",
    "lateral": "l el",
    "glide": "w y",
    "nasal": "m em n en nx ng eng",
    "voiced-stop": "b d g dx",
    "unvoiced-stop": "p t k q",
    "voiced-fricative": "v dh z zh jh",
    "unvoiced-fricative": "f th s sh ch",
    "sibilant": "s z sh zh ch jh",
    "weak-fricative": "f v th dh",
    "affricate": "ch jh",
    "aspirate": "hh hv",
    "labial": "p b m em f v w",
    "bilabial": "p b m em",
    "labiodental": "f v",
    "dental": "th dh",
    "alveolar": "t d dx n en nx s z l el",
    "alveolar-stop": "t d dx",
    "alveolar-fricative": "s z",
    "palatal": "sh zh ch jh y",
    "velar": "k g ng eng",
    "closure": "cl vcl pcl tcl kcl bcl dcl gcl",
    "pause": " ".join((*PAUSE_PHONES, "epi")),  # epi is a silence within a word
}
_UNIONS = {
    "vowel": "front central back diphthong",
    "approximant": "liquid glide",
    "sonorant": "vowel approximant nasal",
    "stop": "voiced-stop unvoiced-stop",
    "fricative": "voiced-fricative unvoiced-fricative",
    "obstruent": "stop fricative",
    "consonant": "obstruent nasal approximant aspirate",
    "voiceless": "unvoiced-stop unvoiced-fricative aspirate",
    "coronal": "dental alveolar palatal",
    "quiet": "closure pause",
    # The two subsets of Weber and others, who count every stop and silence as unvoiced.
    "voiced": "sonorant aspirate voiced-fricative",
    "unvoiced": "stop quiet unvoiced-fricative",
}
CLASSES = {name: frozenset(phones.split()) for name, phones in _CLASSES.items()}
for _name, _parts in _UNIONS.items():
    CLASSES[_name] = frozenset().union(*(CLASSES[part] for part in _parts.split()))

_IPA = """aa=ɑ ae=æ ah=ʌ ah0=ə ao=ɔ aw=aʊ ax=ə ax-h=ə̥ axr=ɚ ay=aɪ eh=ɛ er=ɝ er0=ɚ ey=eɪ ih=ɪ ix=ɨ
iy=i ow=oʊ oy=ɔɪ uh=ʊ uw=u ux=ʉ b=b ch=tʃ d=d dh=ð dx=ɾ el=l̩ em=m̩ en=n̩ eng=ŋ̍ f=f g=ɡ hh=h hv=ɦ
jh=dʒ k=k l=l m=m n=n ng=ŋ nx=ɾ̃ p=p q=ʔ r=ɹ s=s sh=ʃ t=t th=θ v=v w=w y=j z=z zh=ʒ"""  # noqa: RUF001
IGNORED = "???"
SILENCE, SHORT_PAUSE = "sil", "sp"
PAUSES = frozenset((SILENCE, SHORT_PAUSE))  # the two that the toolkit makes models of
PAUSE_WORD = "!SIL"  # stands for the silence that the toolkit puts between words
FILLER = "spn"  # "spoken noise", as in Kaldi and the Montreal Forced Aligner
ENGLISH = "english"
CONTEXT_SPELLING = "l-p+r"
INSIDE = "inside"
POSITIONS = (INSIDE, "first", "last", "alone")  # of a phone in its word
_PAUSE_WORDS = {*PAUSES, "!sil", "<sil>", "silence", "<s>", "</s>", "!enter", "!exit"}
_PAUSE_WORDS |= {"sent-start", "sent-end", "sent_start", "sent_end"}
_PAUSE_NAMES = (*PAUSE_PHONES, *sorted(_PAUSE_WORDS))  # the likeliest model of silence first
_NOISE = re.compile(r"spn|nsn|\+.+\+", re.IGNORECASE)  # Kaldi's names, and Sphinx's
_IPA_LETTER = re.compile("[\u0250-\u02ff]")
_IN_CONTEXT = re.compile(r"(?:([^-]*)-)?(.*?)(?:\+([^+]*))?", re.DOTALL)


def _pairs(text: str) -> dict[str, str]:
    return dict(pair.split("=") for pair in text.split())


IPA = _pairs(_IPA)


# Lee and Hon's, which leave out the glottal stop q; with it they have 49 and 40.
_TO_49 = _pairs(
    "ax-h=ax axr=er hv=hh ux=uw em=m nx=n eng=ng pcl=cl tcl=cl kcl=cl bcl=vcl dcl=vcl gcl=vcl "
    "h#=sil pau=sil"
)
_FURTHER = _pairs("ao=aa ax=ah ix=ih el=l en=n zh=sh cl=sil vcl=sil epi=sil")
_TO_40 = {phone: _FURTHER.get(kept, kept) for phone, kept in _TO_49.items()} | _FURTHER
FOLDINGS = {
    "timit49": _TO_49,
    "timit48": _TO_49 | {"q": IGNORED},
    "timit40": _TO_40,
    "timit39": _TO_40 | {"q": IGNORED},
}


def plain_phone(name: str) -> str:
    """In lower case, and without a stress digit."""
    return re.sub(r"(?<=[a-z])[012]$", "", name.lower())


def renaming(fold: str | None, equivalences: Iterable[tuple[str, str]]) -> dict[str, str]:
    """The new name of each label that has one: by the folding, then by (new, old) pairs."""
    require(
        fold is None or fold in FOLDINGS, f"{option('fold')} must be one of {listing(FOLDINGS)}."
    )
    names: dict[str, str] = {}
    for new, old in equivalences:
        first = names.setdefault(old, new)
        require(
            first == new,
            f"{option('equivalences')} takes {old} both as {first} and as {new}. Leave one out.",
        )
    folding = FOLDINGS[fold] if fold else {}
    return names | {old: names.get(new, new) for old, new in folding.items()}


def names_a_pause(word: str) -> bool:
    """Whether it is one of the usual words for silence."""
    return word.lower() in _PAUSE_WORDS


def is_pause(phone: str) -> bool:
    """A phone may also have TIMIT's names for silence, which could be real words."""
    return phone.lower() in _PAUSE_NAMES


def split_context(name: str, as_htk: bool = False) -> tuple[str, str, str]:
    """The l, p and r of l-p+r, with "" for a side that it lacks.

    A sign with nothing beside it, as in th- or +noise+, marks no context, except to HTK.
    """
    match = _IN_CONTEXT.fullmatch(name)
    assert match
    left, phone, right = match.groups("")
    return (left, phone, right) if as_htk or "" not in match.groups() else ("", name, "")


def centre_phone(name: str, as_htk: bool = False) -> str:
    return split_context(name, as_htk)[1]


def join_context(left: str, phone: str, right: str) -> str:
    return f"{left}{'-' * bool(left)}{phone}{'+' * bool(right)}{right}"


def has_context_sign(name: str) -> bool:
    """Such a name is in context already, or cannot be put in one."""
    return "-" in name or "+" in name


def word_positions(phones: Sequence[str], spoken: Container[str]) -> list[str | None]:
    """For each phone of a word. Those that are not `spoken`, such as a final sp, have none."""
    places = [place for place, phone in enumerate(phones) if phone in spoken]
    positions: list[str | None] = [None] * len(phones)
    for place in places:
        positions[place] = POSITIONS[(place == places[0]) + 2 * (place == places[-1])]
    return positions


def at_position(phone: str, position: str | None) -> str:
    """Its name within a search. No dictionary can spell that, and no result shows it."""
    return f"{phone} {position}" if position else phone


@dataclass(frozen=True)
class PhoneSet:
    """The phones of a model, without their contexts. In a model of whole words they are words."""

    symbols: tuple[str, ...] = ()
    silence: tuple[str, ...] = ()  # the first is the one to put between words
    noise: tuple[str, ...] = ()
    ipa: Mapping[str, str] = field(default_factory=dict)  # where it is known
    language: str | None = None  # whose rules for text apply to transcripts

    def for_models(self, names: Iterable[str]) -> "PhoneSet":
        """The set of these HMMs. What this one does not say of a phone is told from its name."""
        whole = {*self.symbols, *IPA, *_PAUSE_NAMES}  # ax-h and sent-end have no context
        symbols = sorted(
            {x if x in whole or x.lower() in whole else centre_phone(x) for x in names}
        )
        new = [x for x in symbols if x not in self.symbols]
        pauses = sorted(
            filter(is_pause, new), key=lambda x: (_PAUSE_NAMES.index(x.lower()), x.isupper())
        )
        silence = (*(x for x in self.silence if x in symbols), *pauses)
        noise = (*(x for x in self.noise if x in symbols), *filter(_NOISE.fullmatch, new))
        speech = [x for x in symbols if x not in silence + noise]
        ipa = {x: sound for x, sound in _ipa_of(speech).items() if x in new}
        ipa |= {x: sound for x, sound in self.ipa.items() if x in symbols}
        return PhoneSet(tuple(symbols), silence, noise, ipa, self.language)


def _ipa_of(phones: list[str]) -> dict[str, str]:
    """Many alphabets have a y or a j, so the company that a symbol keeps says which it is of."""
    if any(map(_IPA_LETTER.search, phones)):
        return {phone: phone for phone in phones}
    known = {x: IPA.get(x.lower(), IPA[plain_phone(x)]) for x in phones if plain_phone(x) in IPA}
    has_vowel = any(plain_phone(x) in CLASSES["vowel"] for x in known)
    return known if has_vowel and len(known) >= 0.8 * len(phones) else {}
