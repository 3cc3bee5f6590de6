"""The eleven steps of the HTK Book's tutorial on AN4, run by any folder of programs so named."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.measure import Cost, finished, total
from hmmkit.labels.phones import CLASSES

_FRONT_END = """TARGETRATE = 100000.0
SAVECOMPRESSED = T
SAVEWITHCRC = T
WINDOWSIZE = 250000.0
USEHAMMING = T
PREEMCOEF = 0.97
NUMCHANS = 26
CEPLIFTER = 22
NUMCEPS = 12
ENORMALISE = F
"""
_PAUSES = """AT 2 4 0.2 {sil.transP}
AT 4 2 0.2 {sil.transP}
AT 1 3 0.3 {sp.transP}
TI silst {sil.state[3],sp.state[2]}
"""
_ROWS = ["0 1 0 0 0", "0 0.6 0.4 0 0", "0 0 0.6 0.4 0", "0 0 0 0.7 0.3", "0 0 0 0 0"]


@dataclass
class TriphoneRecipe:
    """`work` lies beside the folders wav/ and ref/ of a `Workload`."""

    programs: Path
    work: Path
    training_ids: list[str]
    test_ids: list[str]
    cores: int = 1
    costs: list[tuple[str, Cost]] = field(default_factory=list)
    likelihoods: list[float] = field(default_factory=list)
    word_error: float = 0.0

    def run(self) -> Cost:
        for number in range(16):
            (self.work / f"hmm{number}").mkdir(parents=True)
        self._prepare_words()
        self._code()
        self._monophones()
        self._triphones()
        self._recognise()
        return total([cost for _, cost in self.costs])

    def _call(self, line: str) -> str:
        name, *arguments = line.split()
        cost, output = finished([self.programs / name, *arguments], self.cores, self.work)
        self.costs.append((name, cost))
        return output

    def _write(self, name: str, *lines: str) -> None:
        (self.work / name).write_text("".join(x if x.endswith("\n") else f"{x}\n" for x in lines))

    def _read(self, name: str) -> str:
        return (self.work / name).read_text()

    def _prepare_words(self) -> None:
        """Steps 1 to 4."""
        entries = [line.removesuffix(" sp") for line in self._read("../ref/dict").splitlines()]
        entries = [line for line in entries if not line.startswith("SIL ")]
        words = sorted({line.split()[0] for line in entries})
        ends = ["SENT-END", "SENT-START"]
        self._write("gram", f"$word = {' | '.join(words)};", "( SENT-START < $word > SENT-END )")
        self._call("HParse gram wdnet")
        silences = [f"{word} [] sil" for word in (*ends, "silence")]
        self._write("lexicon", *sorted(entries + silences))
        self._write("wlist", *sorted([*words, *ends, "silence"]))
        self._write("global.ded", "AS sp", "RS cmu", "MP sil sil sp")
        self._call("HDMan -i -m -w wlist -n monophones1 -l dlog dict lexicon")
        self._write("monophones0", *(x for x in self._read("monophones1").split() if x != "sp"))
        self._write("mkphones0.led", "EX", "IS sil sil", "DE sp")
        self._call("HLEd -l * -d dict -i phones0.mlf mkphones0.led ../ref/words.mlf")
        self._write("mkphones1.led", "EX", "IS sil sil")
        self._call("HLEd -l * -d dict -i phones1.mlf mkphones1.led ../ref/words.mlf")

    def _code(self) -> None:
        """Step 5."""
        (self.work / "mfc").mkdir()
        self._write("coding", "SOURCEFORMAT = WAV", "TARGETKIND = MFCC_0", _FRONT_END)
        self._write("config", "TARGETKIND = MFCC_0_D_A", _FRONT_END)
        for name, ids in ("train", self.training_ids), ("test", self.test_ids):
            self._write(f"code-{name}.scp", *(f"../wav/{x}.wav mfc/{x}.mfc" for x in ids))
            self._write(f"{name}.scp", *(f"mfc/{x}.mfc" for x in ids))
            self._call(f"HCopy -T 1 -C coding -S code-{name}.scp")

    def _train(self, numbers: range, labels: str, names: str, options: str = "") -> None:
        for n in numbers:
            output = self._call(
                f"HERest -T 1 {options} -C config -I {labels} -t 250.0 150.0 1000.0 -S train.scp "
                f"{_models(n - 1)} -M hmm{n} {names}"
            )
            self.likelihoods += map(float, re.findall(r"average log prob per frame = (.+)", output))

    def _monophones(self) -> None:
        """Steps 6 to 8."""
        gaussian = f"<Mean> 39\n{'0 ' * 39}\n<Variance> 39\n{'1 ' * 39}"
        states = [f"<State> {number}\n{gaussian}" for number in (2, 3, 4)]
        heading = ["~o <VecSize> 39 <MFCC_0_D_A>", '~h "proto"', "<BeginHMM>", "<NumStates> 5"]
        self._write("proto", *heading, *states, "<TransP> 5", *_ROWS, "<EndHMM>")
        self._call("HCompV -C config -f 0.01 -m -S train.scp -M hmm0 proto")
        lines = self._read("hmm0/proto").splitlines()
        self._write("hmm0/macros", *lines[:3], self._read("hmm0/vFloors"))
        phones = self._read("monophones0").split()
        self._write("hmm0/hmmdefs", *(line for x in phones for line in (f'~h "{x}"', *lines[4:])))
        self._train(range(1, 4), "phones0.mlf", "monophones0")

        models = self._read("hmm3/hmmdefs")
        middle = models.split('~h "sil"')[1].split("<STATE> 3\n")[1].split("<STATE> 4")[0]
        pause = ['~h "sp"', "<BEGINHMM>", "<NUMSTATES> 3", "<STATE> 2", middle, "<TRANSP> 3"]
        self._write("hmm4/hmmdefs", models, *pause, "0 1 0", "0 0.9 0.1", "0 0 0", "<ENDHMM>")
        self._write("hmm4/macros", self._read("hmm3/macros"))
        self._write("sil.hed", _PAUSES)
        self._call(f"HHEd {_models(4)} -M hmm5 sil.hed monophones1")
        self._train(range(6, 8), "phones1.mlf", "monophones1")

        self._call(
            f"HVite -l * -o SWT -b silence -C config -a {_models(7)} -i aligned.mlf -m -t 250.0 "
            "-y lab -I ../ref/words.mlf -S train.scp dict monophones1"
        )
        aligned = re.findall(r'"\*/(.+)\.lab"', self._read("aligned.mlf"))
        self._write("train.scp", *(f"mfc/{x}.mfc" for x in aligned))
        self._train(range(8, 10), "aligned.mlf", "monophones1")

    def _triphones(self) -> None:
        """Steps 9 and 10."""
        self._write("mktri.led", "WB sp", "WB sil", "TC")
        self._call("HLEd -n triphones1 -l * -i wintri.mlf mktri.led aligned.mlf")
        phones = [x for x in self._read("monophones0").split() if x != "sil"]
        ties = [f"TI T_{x} {{(*-{x}+*,{x}+*,*-{x}).transP}}" for x in phones]
        self._write("mktri.hed", "CL triphones1", *ties)
        self._call(f"HHEd -B {_models(9)} -M hmm10 mktri.hed monophones1")
        self._train(range(11, 13), "wintri.mlf", "triphones1", "-B -s stats")

        self._write("tri.ded", "AS sp", "RS cmu", "MP sil sil sp", "TC")
        self._call("HDMan -b sp -n fulllist -g tri.ded -l flog dict-tri lexicon")
        every = {*self._read("fulllist").split(), *self._read("triphones1").split()}
        self._write("fulllist", *sorted(every))
        groups = {name: sorted(own) for name, own in CLASSES.items()} | {x: [x] for x in phones}
        questions = [
            f'QS "{side}_{name}" {{{",".join(map(pattern.format, own))}}}'
            for name, own in groups.items()
            for side, pattern in (("L", "{}-*"), ("R", "*+{}"))
        ]
        trees = [
            f'TB 350.0 "{x}_s{n}" {{({x}, *-{x}, *-{x}+*, {x}+*).state[{n}]}}'
            for n in (2, 3, 4)
            for x in phones
        ]
        last = ["TR 1", 'AU "fulllist"', 'CO "tiedlist"', 'ST "trees"']
        self._write("tree.hed", "RO 100.0 stats", "TR 0", *questions, "TR 2", *trees, *last)
        self._write("log", self._call(f"HHEd -B {_models(12)} -M hmm13 tree.hed triphones1"))
        self._train(range(14, 16), "wintri.mlf", "tiedlist", "-B")

    def _recognise(self) -> None:
        """Step 11."""
        self._call(
            f"HVite -C config {_models(15)} -S test.scp -l * -i recout.mlf -w wdnet "
            "-p 0.0 -s 5.0 dict tiedlist"
        )
        report = self._call("HResults -I ../ref/words.mlf tiedlist recout.mlf")
        self.word_error = 100 - float(re.findall(r"Acc=(\S+)", report)[0])


def _models(number: int) -> str:
    return f"-H hmm{number}/macros -H hmm{number}/hmmdefs"
