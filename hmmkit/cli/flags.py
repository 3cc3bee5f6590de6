"""How the command line spells options, and the examples that end each command's help."""

import shlex
from collections.abc import Collection, Mapping
from typing import Any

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


def command_line(command: str, options: Mapping[str, Any]) -> str:
    """For `records.spelling`: the line that gives a command these options."""
    words, inputs = ["hmmkit", command], []
    for name, value in options.items():
        flag = flags_of(command, name, value)[0]
        if name in ("inputs", "results"):
            inputs = ["--"] * any(x.startswith("-") for x in value) + value
        elif isinstance(value, bool) or f"{name} {value}" in _FLAGS:
            words.append(flag)
        elif name == "vowels" and isinstance(value, list):
            words += flag, " ".join(value)
        else:
            is_repeated = isinstance(value, list) and name not in ("dwell", "transition")
            for each in value if is_repeated else [value]:
                words += flag, *map(str, each if isinstance(each, list) else [each])
    return shlex.join(words + inputs)


EXAMPLES = """
halign --out grids interview.wav corpus/
halign --out grids --dict names.dict --trust-tiers --summary summary.csv corpus/
hcopy -C mfcc39 -S train.scp --out train.h5
hcopy -C mfcc39 speech.wav speech.mfc
hdict --plain-phones --out english.dict words.mlf
hexport -H m1.h5 --dict dict --out htk
hexport --grammar gram --out network
hinit -I words.mlf --dict dict --out m0.h5 train.h5
hinit --kind cs -I phones.mlf --out cs0.h5 train.h5
hlattice --lm trigram.arpa.gz --out rec.ctm lattices
hlattice --nbest 10 lattices
hlattice -I words.mlf --sweep lattices
hled --tier phones --out phones.mlf grids
hled --out rec.ctm rec.mlf
hled --fold timit48 -S phn.scp --out phones.mlf
hlist train.h5
hlist --csv test.h5
hlstats -I words.mlf --dict dict --out bigram.arpa train.h5
hlstats --order 3 --text books.txt --dict dict --out trigram.arpa.gz
hlstats --lm trigram.arpa.gz --prune 1e-7 --perplexity held.txt --out small.arpa
hmmirest -H m1.h5 -I words.mlf --dict dict --out mmi.h5 train.h5
hplot -I aligned.mlf --out speech.png speech.wav
hplot -H m1.h5 -I words.mlf --dict dict --columns c1,c2 --out aligned.png test.h5
hplot -H m1.h5 --out gaussians.png train.h5
hplot --out vowels.png vowels.csv
hplot --show spectrum --time 0.8 --out frame.png speech.wav
hplot --show denoising --out trust.png speech.wav
hplot --show filterbank -C mfcc39 --out filters.png
hplot --show covariance --out covariance.png train.h5
hplot --out passes.png m1.h5
hplot --show speakers -I words.mlf --speakers utt2spk --out speakers.png rec.mlf
hplot -H cs.h5 -I phones.mlf --end 3 --out track.png test.h5
hrest-unc -H m0.h5 -I words.mlf --dict dict --mixtures 16 --out m1.h5 train.h5
hresults -I words.mlf rec.mlf
hresults -I words.mlf -t -p --errors 5 -k '*-%%%%*' rec.mlf
hresults -I words.mlf --compare --speakers utt2spk old.mlf new.mlf
htie -H mono.h5 -I words.mlf --dict dict --out tri0.h5 train.h5
htransform --kind lda --mllt -I states.mlf --out lda.h5 train13.h5
htransform --kind bottleneck -I phones.mlf --out bn9.h5 fbank.h5
hvite-unc -H digits my.wav
hvite-unc -H m1.h5 --dict dict --out rec.mlf test.h5
hvite-unc -H m1.h5 --dict dict --adapt --speakers utt2spk --out rec.mlf test.h5
hvite-unc -H m1.h5 --dict dict -a -m -I words.mlf --out aligned.mlf test.h5
hvite-unc -H m1.h5 --dict dict -a -m --format textgrid --out grids test/*.wav
hvowels --out vowels.csv corpus/
hvowels -I grids --lobanov --out vowels.csv corpus/
""".strip().splitlines()
