"""Which speaker said each utterance."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hmmkit.errors import HmmkitError, listing, require
from hmmkit.files.text import PathLike, line_error, read_lines


class Speakers(NamedTuple):
    """A pattern of ids, or a file that lists them, or neither."""

    mask: str | None = None
    path: PathLike | None = None

    @property
    def are_given(self) -> bool:
        return self != (None, None)

    def find(self, utterances: Sequence[str]) -> dict[str, str] | None:
        """Each utterance's speaker, if they are given."""
        require(None in self, "Give -k or --speakers, not both.")
        if self.mask is not None:
            return _by_mask(utterances, self.mask)
        return None if self.path is None else _from_file(utterances, self.path)


def _by_mask(utterances: Iterable[str], mask: str) -> dict[str, str]:
    """HTK's mask: * matches any text, ? one character, and % one character of the speaker."""
    require("%" in mask, "A speaker mask marks the speaker's characters with %, as in '*-%%%%-*'.")
    wildcards = {"*": ".*", "?": ".", "%": "(.)"}
    name = re.sub(r"\.(\*|\?\?\?|rec|lab)$", "", mask.rpartition("/")[2])  # HTK matches file names
    pattern = re.compile("".join(wildcards.get(each, re.escape(each)) for each in name))
    matches = {utterance: pattern.fullmatch(utterance) for utterance in utterances}
    if unmatched := [utterance for utterance, match in matches.items() if match is None]:
        raise HmmkitError(
            f"The mask {mask} does not match {listing(unmatched, 10)}. "
            "Change it, or list the speakers with --speakers."
        )
    return {utterance: "".join(match.groups()) for utterance, match in matches.items() if match}


def _from_file(utterances: Iterable[str], path: PathLike) -> dict[str, str]:
    """Reads lines of UTTERANCE SPEAKER, as in Kaldi's utt2spk."""
    speakers: dict[str, str] = {}
    for number, line in read_lines(path):
        fields = line.rsplit(None, 1)
        if len(fields) != 2 or speakers.setdefault(*fields) != fields[1]:
            raise line_error(path, number, "expected an utterance id and its one speaker.")
    if absent := [utterance for utterance in utterances if utterance not in speakers]:
        raise HmmkitError(f"{path}: has no speaker for {listing(absent, 10)}. Add them.")
    return speakers
