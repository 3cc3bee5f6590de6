"""Divides CMUdict into train.dict, dev.dict and test.dict, keeping each family of words whole."""

import argparse
import re
import zlib
from pathlib import Path

from hmmkit.language.english_words import cmudict_entries

PARTS = ["test", "dev", *["train"] * 18]

Entry = tuple[str, list[str]]


def read_entries(path: Path) -> list[Entry]:
    return [(word, phones) for word, *phones in map(str.split, path.read_text().splitlines())]


def without_stress(phone: str) -> str:
    return phone.rstrip("012")


def family(word: str) -> str:
    """The same for bake, bakes, baked, baking, bakin' and bake's, and for stop and stopped."""
    stem = re.sub(r"in'$", "ing", word).replace("'", "")
    stem = re.sub(r"(?<=...)(?:ed|ing|[eisy])+$", "", stem)
    return re.sub(r"(.)\1$", r"\1", stem)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="take one entry in so many")
    entries = list(cmudict_entries())[:: parser.parse_args().every]
    lines: dict[str, list[str]] = {part: [] for part in PARTS}
    for word, phones in entries:
        if re.fullmatch(r"[a-z']+", word):
            part = PARTS[zlib.crc32(family(word).encode()) % len(PARTS)]
            lines[part].append(f"{word} {' '.join(phones)}\n")
    for part, text in lines.items():
        Path(f"{part}.dict").write_text("".join(text))


if __name__ == "__main__":
    main()
