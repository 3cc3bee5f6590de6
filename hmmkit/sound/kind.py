"""HTK's parameter kinds, such as MFCC_0_D_A_Z."""

from dataclasses import dataclass
from functools import cache

_BASES = {
    "LPC": 1,
    "LPREFC": 2,
    "LPCEPSTRA": 3,
    "MFCC": 6,
    "FBANK": 7,
    "MELSPEC": 8,
    "USER": 9,
    "PLP": 11,
    # HTK lacks these, so its files call them USER.
    "SPECTRUM": 9,
    "LOGSPEC": 9,
    "CEPSTRUM": 9,
    "ROBUST": 9,
}
_QUALIFIERS = {
    "0": 0o20000,
    "E": 0o100,
    "D": 0o400,
    "A": 0o1000,
    "T": 0o100000,
    "N": 0o200,
    "Z": 0o4000,
}
_STORAGE_QUALIFIERS = {"C", "K", "V"}  # a model of Gaussians does not see the index that _V adds
CEPSTRAL = ("MFCC", "LPCEPSTRA", "PLP", "CEPSTRUM")
FILTERED = ("MFCC", "FBANK", "MELSPEC", "PLP")
PREDICTIVE = ("LPC", "LPREFC", "LPCEPSTRA", "PLP")
SPECTRAL = ("SPECTRUM", "LOGSPEC")
_PREFIXES = {"FBANK": "m", "MELSPEC": "m", "LPC": "a", "LPREFC": "k", "ROBUST": "r"}
_PREFIXES |= dict.fromkeys(CEPSTRAL, "c") | dict.fromkeys(SPECTRAL, "bin")


@dataclass(frozen=True)
class Kind:
    base: str
    qualifiers: frozenset[str] = frozenset()

    @classmethod
    def parse(cls, text: str) -> "Kind | None":
        base, *qualifiers = text.upper().split("_")
        kept = frozenset(qualifiers) - _STORAGE_QUALIFIERS
        if base == "LPDELCEP":  # an old name
            base, kept = "LPCEPSTRA", kept | {"D"}
        return cls(base, kept) if base in _BASES and kept <= _QUALIFIERS.keys() else None

    @classmethod
    def from_code(cls, code: int) -> "Kind | None":
        qualifiers = frozenset(name for name, bit in _QUALIFIERS.items() if code & bit)
        kinds = (cls(base, qualifiers) for base in _BASES)
        return next((kind for kind in kinds if kind.code == code), None)

    @property
    def code(self) -> int:
        return _BASES[self.base] + sum(_QUALIFIERS[name] for name in self.qualifiers)

    def __str__(self) -> str:
        return "_".join([self.base, *(name for name in _QUALIFIERS if name in self.qualifiers)])

    def in_htk_order(self, storage: str = "") -> str:
        """As HTK spells it. `storage` may have C for compressed and K for a checksum."""
        held = (name for name in "EDNATCKZ0" if name in self.qualifiers or name in storage)
        return "_".join([self.base, *held])

    def has(self, qualifier: str) -> bool:
        return qualifier in self.qualifiers

    @property
    def orders(self) -> int:
        """How many orders of differences follow the static coefficients."""
        return len(self.qualifiers & set("DAT"))

    @property
    def static(self) -> "Kind":
        return Kind(self.base, self.qualifiers & set("0E"))

    @property
    def suppressed(self) -> str | None:
        """The name of the static column that _N leaves out."""
        return ("energy" if self.has("E") else "c0") if self.has("N") else None

    @cache  # noqa: B019 (there are few kinds)
    def static_names(self, count: int) -> tuple[str, ...]:
        extras = ["c0"] * self.has("0") + ["energy"] * self.has("E")
        prefix = _PREFIXES.get(self.base, "x")
        first = 0 if self.base in SPECTRAL else 1
        return (*(f"{prefix}{n + first}" for n in range(count - len(extras))), *extras)

    @cache  # noqa: B019
    def all_names(self, static_names: tuple[str, ...]) -> tuple[str, ...]:
        prefixes = ["d_", "dd_", "ddd_"][: self.orders]
        kept = [name for name in static_names if name != self.suppressed]
        return (*kept, *(prefix + name for prefix in prefixes for name in static_names))

    def names(self, dimensions: int) -> tuple[str, ...]:
        """The usual names for a whole vector of this kind, or numbers if it cannot be one."""
        names = self.all_names(self.static_names((dimensions + self.has("N")) // (self.orders + 1)))
        return names if len(names) == dimensions else Kind("USER").static_names(dimensions)
