"""How the command line spells options. A flag is its option's name, unless it is listed here."""

from collections.abc import Collection

# HTK's letter, where it means what it means in HTK; and a few long names.
_FLAGS = {
    "align": "-a",
    "beam": "-t",
    "binary": "-B",
    "boundary": "-b",
    "config": "-C",
    "confusions": "-p",
    "dictionary": "--dict",
    "equivalences": "-e --equivalent",
    "ignore_case": "-c",
    "labels": "-I",
    "lm_scale": "-s",
    "max_active": "-u",
    "model": "-H",
    "network": "-w",
    "nist": "-n",
    "penalty": "-p",
    "phones": "-m",
    "same_speakers": "--same-speaker",
    "script": "-S",
    "speaker_mask": "-k",
    "transcripts": "-t",
    "hvite-unc states": "-f",
    "hvite-unc speaker_mask": "-h",
    "hrest-unc speaker_mask": "-h",
    "style nist": "-h --nist-table",
    "style json": "--json",
    "style tsv": "--tsv",
}


def flags_of(command: str, name: str, value: object = None) -> list[str]:
    """A value may have flags of its own, as False has."""
    keys = f"{name} {value}", f"{command} {name}", name
    flags = next((_FLAGS[key].split() for key in keys if key in _FLAGS), [])
    if not (flags and flags[-1].startswith("--")):
        flags.append("--" + "no-" * (value is False) + name.replace("_", "-"))
    return flags


def as_typed(command: str, words: Collection[str], name: str, value: object) -> str:
    """For `errors.wording`. Of an option's flags, it takes the one that is among the `words`."""
    flags = flags_of(command, name, value)
    flag = next((each for each in flags if each in words), flags[0])
    has_own_flag = value is None or isinstance(value, bool) or f"{name} {value}" in _FLAGS
    return flag if has_own_flag else f"{flag} {value}"
