"""Divides CMUdict into train.dict, dev.dict and test.dict, keeping each family of words whole."""

import re
import zlib
from pathlib import Path

from hmmkit.language.english_entries import cmudict_entries

PARTS = ["test", "dev", *["train"] * 18]


def family(word: str) -> str:
    """The same for bake, bakes, baked, baking, bakin' and bake's, and for stop and stopped."""
    stem = re.sub(r"in'$", "ing", word).replace("'", "")
    stem = re.sub(r"(?<=...)(?:ed|ing|[eisy])+$", "", stem)
    return re.sub(r"(.)\1$", r"\1", stem)


def main() -> None:
    lines: dict[str, list[str]] = {part: [] for part in PARTS}
    for word, phones in cmudict_entries():
        if re.fullmatch(r"[a-z']+", word):
            part = PARTS[zlib.crc32(family(word).encode()) % len(PARTS)]
            lines[part].append(f"{word} {' '.join(phones)}\n")
    for part, own in lines.items():
        Path(f"{part}.dict").write_text("".join(own))


if __name__ == "__main__":
    main()
