"""Classes of the ARPAbet's phones, TIMIT's among them, and the usual foldings of TIMIT's 61."""

import re
from collections.abc import Iterable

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


def _pairs(text: str) -> dict[str, str]:
    return dict(pair.split("=") for pair in text.split())


_IPA = """aa=ɑ ae=æ ah=ʌ ah0=ə ao=ɔ aw=aʊ ax=ə ax-h=ə̥ axr=ɚ ay=aɪ eh=ɛ er=ɝ er0=ɚ ey=eɪ ih=ɪ ix=ɨ
iy=i ow=oʊ oy=ɔɪ uh=ʊ uw=u ux=ʉ b=b ch=tʃ d=d dh=ð dx=ɾ el=l̩ em=m̩ en=n̩ eng=ŋ̍ f=f g=ɡ hh=h hv=ɦ
jh=dʒ k=k l=l m=m n=n ng=ŋ nx=ɾ̃ p=p q=ʔ r=ɹ s=s sh=ʃ t=t th=θ v=v w=w y=j z=z zh=ʒ"""  # noqa: RUF001
IPA = _pairs(_IPA)

IGNORED = "???"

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
