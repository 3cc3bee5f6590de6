"""Which speaker said each utterance."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from hmmkit.base.errors import HmmkitError, listing, option, require
from hmmkit.base.options import SpeakerOptions
from hmmkit.base.paths import TailIndex, full_name, ids_of
from hmmkit.base.text import PathLike, line_error, read_lines


class Speakers(NamedTuple):
    """A pattern of ids, or a file that lists them, or neither."""

    mask: str | None = None
    path: PathLike | None = None

    @classmethod
    def of(cls, options: SpeakerOptions) -> "Speakers":
        options.require_at_most_one("speaker_mask", "speakers")
        return cls(options.speaker_mask, options.speakers)

    @property
    def are_given(self) -> bool:
        return self != (None, None)

    def find(
        self, utterances: Iterable[str], full_names: Mapping[str, str] | None = None
    ) -> dict[str, str] | None:
        """Each utterance's speaker, if they are given. `full_names` add the folders to the ids."""
        names = {
            utterance: (full_names or {}).get(utterance, utterance) for utterance in utterances
        }
        if self.mask is not None:
            return _by_mask(names, self.mask)
        return None if self.path is None else _from_file(names, self.path)


def _by_mask(names: Mapping[str, str], mask: str) -> dict[str, str]:
    """HTK's mask: * matches any text, ? one character, and % one character of the speaker."""
    require("%" in mask, "A speaker mask marks the speaker's characters with %, as in '*-%%%%-*'.")
    wildcards = {"*": "[^/]*", "?": "[^/]", "%": "([^/])"}
    tail = mask[mask.rfind("/", 0, mask.index("%")) + 1 :]
    tail = re.sub(r"\.(\*|\?\?\?|rec|lab)$", "", tail)  # HTK matches file names
    pattern = re.compile("(?:.*/)?" + "".join(wildcards.get(x, re.escape(x)) for x in tail))
    matches = {utterance: pattern.fullmatch(name) for utterance, name in names.items()}
    if unmatched := [utterance for utterance, match in matches.items() if match is None]:
        raise HmmkitError(
            f"The mask {mask} does not match {listing(unmatched, 10)}. "
            f"Change it ('%%%%/*' names a folder), or list the speakers with {option('speakers')}."
        )
    return {utterance: "".join(match.groups()) for utterance, match in matches.items() if match}


def _from_file(names: Mapping[str, str], path: PathLike) -> dict[str, str]:
    """Reads lines of UTTERANCE SPEAKER, as in Kaldi's utt2spk."""
    speakers: dict[str, str] = {}
    for number, line in read_lines(path):
        fields = line.rsplit(None, 1)
        if len(fields) != 2 or speakers.setdefault(*fields) != fields[1]:
            raise line_error(path, number, "expected an utterance id and its one speaker.")
    if unlisted := [utterance for utterance in names if utterance not in speakers]:
        # The file may give an utterance more folders than its id has, or fewer.
        listed = {full_name(written): speaker for written, speaker in speakers.items()}
        index = TailIndex(dict(zip(ids_of(list(listed)), listed, strict=True)))
        for name in unlisted:
            fitting = {listed[index.names[entry]] for entry in index.matches(name, names[name])}
            if len(fitting) == 1:
                speakers[name] = fitting.pop()
    if absent := [utterance for utterance in names if utterance not in speakers]:
        raise HmmkitError(f"{path}: has no speaker for {listing(absent, 10)}. Add them.")
    return {utterance: speakers[utterance] for utterance in names}
