"""What takes the place of HTK's programs, of their letters and of their leading arguments."""

import re
from collections.abc import Mapping
from typing import NamedTuple

_NOT_ADAPTED = "Transforms are not kept in files. For CMLLR, give hvite-unc or hrest-unc --adapt."

_COUNTERPARTS = {
    "HBuild": "Give a bigram to hmmkit hvite-unc with --lm; hmmkit hexport writes the network.",
    "HCompV": "Use hmmkit hinit --start flat.",
    "HCopy": "Use hmmkit hcopy.",
    "HDecode": "Use hmmkit hvite-unc --lm.",
    "HDMan": "Give the whole dictionary to any command with --dict, or make one with hmmkit hdict.",
    "HERest": "Use hmmkit hrest-unc.",
    "HHEd": "Split Gaussians with hmmkit hrest-unc --mixtures, and tie states with hmmkit htie.",
    "HInit": "Use hmmkit hinit --start kmeans.",
    "HLEd": "Use hmmkit hled.",
    "HList": "Use hmmkit hlist.",
    "HLStats": "Use hmmkit hlstats.",
    "HParse": "Give the grammar to hmmkit hvite-unc, or to hmmkit hexport, with --grammar.",
    "HRest": "Use hmmkit hrest-unc.",
    "HResults": "Use hmmkit hresults.",
    "HVite": "Use hmmkit hvite-unc.",
}
PROGRAMS = {
    name: advice + f" For its own arguments, run hmmkit htk {name}." * (name != "HDecode")
    for name, advice in _COUNTERPARTS.items()
} | dict.fromkeys(
    ("HLRescore", "HMMIRest", "HQuant", "HSGen", "HSLab", "HSmooth"), "It has no counterpart here."
)


class Letter(NamedTuple):
    values: int  # that follow it
    advice: str
    is_harmless: bool = False  # it cannot change a result, so a warning is enough


def _lacking(values: int, letters: str, feature: str) -> dict[str, Letter]:
    return dict.fromkeys(letters.split(), Letter(values, f"Leave it out: hmmkit has no {feature}."))


_OUT = Letter(1, "Name the output with --out.")
_FLOOR = Letter(1, "Give hinit --variance-floor, as a fraction of the data's variance.")
_PASSES = Letter(1, "Give the number of passes with --iterations.")

# A command's own letters come first, then those of its counterpart, and then these.
_OF_ALL_PROGRAMS = {
    "-A": Letter(0, "HTK prints its command line with it.", is_harmless=True),
    "-D": Letter(0, "hmmkit hlist shows the settings that made a file.", is_harmless=True),
    "-T": Letter(1, "There are no trace levels.", is_harmless=True),
    "-V": Letter(0, "hmmkit --version prints the version.", is_harmless=True),
    "-B": Letter(0, "Leave it out. hmmkit hexport -B writes models in HTK's binary format."),
    "-C": Letter(1, "Leave it out: this command reads no config."),
    "-F": Letter(1, "Leave it out, or set SOURCEFORMAT in the config of -C."),
    "-G": Letter(1, "Leave it out: the format of labels is told from their files."),
    "-I": Letter(1, "Leave it out. hmmkit hled takes label files as its inputs."),
    "-L": Letter(1, "Give the folder of labels with -I."),
    "-M": _OUT,
    "-S": Letter(1, "Name the files themselves, or their folder."),
    "-X": Letter(1, "Leave it out, and give the label files or their folder with -I."),
}
_OF_MODEL_READERS = {
    "-d": Letter(1, "Give each model file with -H."),
    "-x": Letter(1, "Give each model file with -H."),
}
_OF_ADAPTERS = dict.fromkeys(("-h", "-E", "-J", "-K"), Letter(1, _NOT_ADAPTED))
_OF_LABEL_WRITERS = {
    "-i": Letter(1, "Name the master label file with --out."),
    "-l": Letter(1, "Give --out FILE.mlf without it, or --format lab --out FOLDER."),
    "-P": Letter(1, "Choose the format of the labels with --format."),
}
_OF_COUNTERPARTS: Mapping[str, Mapping[str, Letter]] = {
    "hcopy": {
        **dict.fromkeys(("-s", "-e", "-m"), Letter(1, "List the stretches in --segments.")),
        **dict.fromkeys(("-x", "-n", "-a"), Letter(1, "Cut by labels with --segments.")),
        **dict.fromkeys(("-i", "-l", "-P"), Letter(1, "Write labels with hmmkit hled --out.")),
        "-O": Letter(1, "Choose the format with --format."),
        "-t": Letter(1, "There are no trace lines.", is_harmless=True),
    },
    "hexport": {
        **dict.fromkeys(("-m", "-n"), Letter(1, "Give a bigram in the ARPA format with --lm.")),
        "-d": Letter(1, "Leave it out: with -H, the folder of --out gets a dictionary."),
        **_lacking(0, "-b -c -l -z", "other form of network"),
    },
    "hinit": {
        "-f": _FLOOR,
        "-v": _FLOOR,
        "-i": _PASSES,
        "-e": _PASSES,
        "-o": _OUT,
        "-m": Letter(0, "Leave it out: the means are always set."),
        "-l": Letter(1, "Leave it out: one run makes the models of all labels of -I."),
        "-H": Letter(1, "Leave it out: --states takes the place of a prototype."),
        "-n": Letter(0, "Train an existing model with hmmkit hrest-unc --viterbi."),
        **dict.fromkeys(("-c", "-k", "-p", "-q"), Letter(1, "Normalise with hmmkit hcopy -k.")),
        **_lacking(1, "-u -w", "choice of what is updated"),
    },
    "hled": {
        **_OF_LABEL_WRITERS,
        "-d": Letter(1, "Leave it out: training expands words into phones by its --dict."),
        "-n": Letter(1, "Leave it out: hmmkit needs no list of labels."),
        "-I": Letter(1, "Name the master label file as an input, without -I."),
        "-L": Letter(1, "Name the folder as an input, without -L."),
        **_lacking(0, "-b -m -Q", "edit scripts"),
        **_lacking(1, "-g", "edit scripts"),
    },
    "hlist": {
        **dict.fromkeys(("-h", "-o", "-t", "-z"), Letter(0, "Leave it out to describe a file.")),
        **dict.fromkeys(("-s", "-e", "-i"), Letter(1, "Print all frames with --csv.")),
        "-r": Letter(0, "Print the frames with --csv."),
        **_lacking(0, "-d -p", "codebooks or playback"),
        **_lacking(1, "-n", "streams"),
    },
    "hlstats": {
        "-b": _OUT,
        "-o": Letter(0, "The bigram always backs off.", is_harmless=True),
        "-s": Letter(2, "Leave it out: sentences begin with <s> and end with </s>."),
        **dict.fromkeys(("-f", "-t", "-u"), Letter(1, "Set the smoothing with --discount.")),
        **_lacking(1, "-c -h -l -p", "statistics of labels beyond the bigram"),
        **_lacking(0, "-d", "statistics of labels beyond the bigram"),
    },
    "hrest-unc": {
        **_OF_MODEL_READERS,
        **_OF_ADAPTERS,
        "-a": Letter(0, _NOT_ADAPTED),
        "-z": Letter(1, _NOT_ADAPTED),
        "-i": _PASSES,
        "-e": _PASSES,
        "-m": Letter(1, "Leave it out: states with too few frames are named in a warning."),
        "-o": _OUT,
        "-v": _FLOOR,
        "-l": Letter(1, "Leave it out: all labels of all inputs are used."),
        "-u": Letter(1, "Leave it out: all parameters are updated. For MAP, give --prior-frames."),
        "-w": Letter(1, "Leave it out. --min-frames limits the growth of mixtures."),
        **_lacking(1, "-c", "tied mixtures"),
        **_lacking(0, "-r", "single-pass retraining"),
    },
    "hresults": {
        **dict.fromkeys(("-a", "-b"), Letter(1, "Leave it out, or give --tsv for a table.")),
        "-f": Letter(0, "Show the utterances that have errors with -t."),
        "-g": _OF_ALL_PROGRAMS["-G"],
        "-m": Letter(1, "Leave it out: every result is scored."),
        "-s": Letter(0, "Leave it out, and rename labels with -e."),
        "-z": Letter(1, "Leave a label out with -e '???' LABEL."),
        **_lacking(1, "-d", "N-best lists"),
        **_lacking(1, "-u", "word spotting"),
        **_lacking(0, "-w", "word spotting"),
    },
    "htie": {**_OF_MODEL_READERS, "-o": _OUT, "-w": _OUT},
    "hvite-unc": {
        **_OF_MODEL_READERS,
        **_OF_ADAPTERS,
        **_OF_LABEL_WRITERS,
        "-k": Letter(0, _NOT_ADAPTED),
        "-j": Letter(1, _NOT_ADAPTED),
        "-o": Letter(1, "Choose what is written with --format, -m and -f; trn has only words."),
        "-y": Letter(1, "For a label file for each utterance, give --format lab --out FOLDER."),
        "-v": Letter(1, "Prune with -t and -u."),
        "-r": Letter(1, "Leave it out: the dictionary's probabilities are used as they are."),
        **_lacking(1, "-n -q -z", "lattices or N-best lists"),
        **_lacking(1, "-c", "tied mixtures"),
        **_lacking(0, "-e -g", "live audio"),
    },
}


def letters_for(command: str) -> dict[str, Letter]:
    return {**_OF_ALL_PROGRAMS, **_OF_COUNTERPARTS.get(command, {})}


class LeadingFile(NamedTuple):
    """A file that HTK takes before the data."""

    pattern: str  # of its opening lines
    what: str
    advice: str
    resembles_data: bool = False

    def fits(self, text: str) -> bool:
        return re.fullmatch(self.pattern, text) is not None


_NAME = r"(?![-+]?\d)[^\s/\\.,\0]+(?!\S)"
_MODEL_LIST = LeadingFile(
    rf"\s*({_NAME}([ \t]+{_NAME})?[ \t]*\n\s*)+",
    "list of models",
    "Leave it out or, with HTK's model files, give it with --hmm-list.",
)
_LABEL_LIST = LeadingFile(rf"\s*({_NAME}[ \t]*\n\s*)*", "list of labels", "Leave it out.")
_DICTIONARY = LeadingFile(r"[^\0]+", "dictionary", "Give it with --dict.")
_PROTOTYPE = LeadingFile(r"(?is)\s*(~[oh]|<BeginHMM>).*", "prototype", "Give --states instead.")
_EDIT_COMMAND = "AL|CH|CL|DC|DE|DL|EX|FG|IS|IT|LC|ME|ML|NB|RC|RE|SB|SO|SP|TC|WB"
_LABEL_SCRIPT = LeadingFile(
    rf"\s*((({_EDIT_COMMAND})(?!\S)|#).*\n\s*)+",
    "edit script",
    "Rename and delete labels with -e instead.",
)
_MODEL_SCRIPT = LeadingFile(
    r"(?s)\s*(RO|TR|QS|CL|TI|MU|AT|#)\s.*", "edit script", "Give its QS lines with --questions."
)
_GRAMMAR = LeadingFile(r"(?s)\s*[$(/].*", "grammar", "Give it with --grammar.")

LEADING_FILES = {
    "hexport": [_GRAMMAR],
    "hinit": [_PROTOTYPE],
    "hled": [_LABEL_SCRIPT],
    "hlstats": [_LABEL_LIST._replace(advice="Leave it out, and give the labels with -I.")],
    "hrest-unc": [_MODEL_LIST],
    "hresults": [_LABEL_LIST._replace(resembles_data=True)],
    "htie": [_MODEL_SCRIPT, _MODEL_LIST],
    "hvite-unc": [_DICTIONARY, _MODEL_LIST],
}

# Letters that are ours too, but with which HTK's program names a file.
FILE_LETTERS = {
    "hrest-unc": {"-s": "Leave it out: hmmkit htie gathers the statistics that it needs."},
}
