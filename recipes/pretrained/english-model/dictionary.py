"""Prints the listed pronunciations of the words in a Kaldi text file, without stress."""

import sys
from pathlib import Path

from hmmkit.language.english_words import listed


def main() -> None:
    lines = Path(sys.argv[1]).read_text().splitlines()
    for word in sorted({word for line in lines for word in line.split()[1:]}):
        ways = (" ".join(phone.rstrip("012") for phone in way) for way in listed(word.lower()))
        for way in dict.fromkeys(ways):
            print(word, way)


if __name__ == "__main__":
    main()
