"""The situations in which each command is tried with every option."""

from typing import NamedTuple


class Situation(NamedTuple):
    """Each option is added to the line, changed in it, or taken out of it.

    Those that are not listed as refused or unused must change the result.
    """

    line: str
    refused: str = ""
    unused: str = ""
    changing: str | None = None  # tries only these and the above, where the rest is tried elsewhere
    values: tuple[str, ...] = ()  # options with the values that suit this situation


WORDS = "-I words.mlf --dict dict"
OUT = "--out out/new.h5"
DWELL_LAYOUT = "--dwell --transition --durations --per-phone"
DWELL_SEARCH = "--hypotheses --branches --noise-scale --track"
NETWORK_DESIGN = "--hidden --activation --linear-output --dropout --epochs --seed --quick"
SPEAKERS = "-k --speakers"
SPECTROGRAM = "--band --window --no-formants"
ADAPTED_SPEAKERS = "-h --speakers"
NO_UNCERTAINTY = "--no-confidence --no-alternatives"
RECORDINGS = "a0.wav a1.wav b0.wav"
TIE_ADAPTED = f"htie -H other.h5 {WORDS} {OUT} unsure.h5 --transforms"
PICTURE = "hplot --out out/new.png"

SITUATIONS = [
    Situation("demo"),
    Situation(
        "halign -H audio.h5 --dict dict --out out/grids a9.wav b9.wav",
        refused="--hmm-list",
        values=("-H english", "-I talks.mlf", "-S talks.scp", "-k ?%"),
    ),
    Situation(
        "halign -H audiodefs -C mfcc13 --dict dict --no-adapt --out out/grids a9.wav",
        unused="-k",
        changing="--hmm-list",
    ),
    Situation(
        f"hcopy {OUT} a0.npy a1.npy",
        refused=f"{SPEAKERS} --compress",
        unused=NO_UNCERTAINTY,
        values=("-C deltas.cfg",),
    ),
    Situation(f"hcopy {OUT} unsure.h5", changing=NO_UNCERTAINTY),
    Situation(f"hcopy {OUT} sure.h5", unused="-C", changing="--segments --transform --shard"),
    Situation(f"hcopy {OUT} -C mfcc13 {RECORDINGS}", changing="-C", values=("-C mfcc39",)),
    Situation(
        f"hcopy {OUT} -C speaker.cfg -k %? {RECORDINGS}",
        refused="--speakers",
        changing="-k",
        values=("-k ?%",),
    ),
    Situation(f"hcopy {OUT} -C speaker.cfg --speakers utt2spk {RECORDINGS}", changing="--speakers"),
    Situation(
        "hcopy -S pairs",
        refused=f"--format --segments {SPEAKERS}",
        changing="--transform --shard --scheduler --jobs",
    ),
    Situation(
        "hlattice a0.lat c=a1.lat",
        refused="--sweep --fold -e",
        values=("--dict printing.dict", "-S lattices.scp", "--out out/new.mlf"),
        changing="--dict --lm --nbest --lattices --out --format -S --jobs --skip-bad",
    ),
    Situation("hlattice -I words.mlf a0.lat", refused="--nbest", changing="-s -p -I --sweep"),
    Situation("hlattice --nbest 3 a0.lat", changing="--lattice-beam", values=("--lattice-beam 0",)),
    Situation("hlattice -I timit.phn timit=a0.lat", changing="--fold -e", values=("-e ao UP",)),
    Situation("hdict words.mlf", changing="--dict --plain-phones --out", values=("--dict dict",)),
    Situation("hdict timit.phn", changing="-S", values=("-S labels.scp",)),
    Situation("hexport -H model.h5 --dict dict --out out/htk", refused="--hmm-list", unused="-s"),
    Situation("hexport -H hmmdefs --out out/htk", unused="--no-silence", changing="--hmm-list"),
    Situation("hexport -H triphones --out out/htk", unused="-p -s --no-silence", changing=""),
    Situation("hexport -w weighted.slf --out out/htk", unused="--no-silence", changing="-s -p"),
    Situation(
        "hexport --grammar gram --out out/htk",
        refused="--dict --hmm-list --lm -w -B",
        unused="-s",
        changing="-p",
    ),
    Situation(
        f"hinit {WORDS} {OUT} unsure.h5",
        refused=f"--kind {DWELL_LAYOUT} --plain --seed",
        unused="--iterations --min-frames --no-alternatives -C",
    ),
    Situation(
        f"hinit -I phones.mlf --mixtures 4 --iterations 1 {OUT} unsure.h5",
        unused="--no-silence",
        changing="--iterations --min-frames --no-alternatives",
    ),
    Situation(f"hinit -I phones.mlf {OUT} sure.h5", unused=NO_UNCERTAINTY, changing="--kind"),
    Situation(
        f"hinit --kind cs -I phones.mlf --iterations 1 {OUT} unsure.h5",
        refused="--dict --states --start --variants --mixtures --plain --seed",
        unused="--min-frames --no-silence --no-alternatives -C",
    ),
    Situation(f"hinit --plain --states 9 {OUT} sure.h5", refused="--dict -I", changing="--seed"),
    Situation(f"hinit -C mfcc13 --plain {OUT} a9.wav", changing="--plain"),
    Situation(f"hinit {OUT} -I phones.mlf wild.npz", changing="--keep-wild"),
    Situation(
        f"hrest-unc -H model.h5 {WORDS} --iterations 1 {OUT} wild.npz", changing="--keep-wild"
    ),
    Situation(f"htie -H other.h5 {WORDS} {OUT} wild.npz", changing="--keep-wild"),
    Situation(f"hmmirest -H other.h5 {WORDS} -s 30 {OUT} wild.npz", changing="--keep-wild"),
    Situation(
        f"hmmirest -H model.h5 {WORDS} -s 30 {OUT} unsure.h5",
        refused=f"--hmm-list {SPEAKERS}",
        unused="-C",
        values=("--lattices rivals",),
    ),
    Situation(f"hmmirest -H hmmdefs -I phones.mlf -s 30 {OUT} sure.h5", changing="--hmm-list"),
    Situation(f"hmmirest -H audio.h5 {WORDS} -s 1000 {OUT} {RECORDINGS}", changing="-C"),
    Situation(f"hmmirest -H adapted.h5 {WORDS} -s 30 {OUT} unsure.h5", changing=SPEAKERS),
    Situation(f"htransform --kind pca --context 0 {OUT} wild.npz", changing="--keep-wild"),
    Situation(
        f"htransform --kind pca --context 0 {OUT} unsure.h5",
        changing="--no-confidence --variance-scale",
    ),
    Situation("hvite-unc -H model.h5 --dict dict wild.npz", changing="--keep-wild"),
    Situation(f"{PICTURE} -H model.h5 --show features wild.npz", changing="--keep-wild"),
    Situation("hcopy --out out/new.ark a0.npy", changing="--compress"),
    Situation(f"hinit -C mfcc13 {WORDS} {OUT} {RECORDINGS}", changing="-C", values=("-C mfcc39",)),
    Situation(
        "hled phones.mlf",
        refused="--segments",
        unused="--tier --sample-rate -e",
        changing="--out --format",
    ),
    Situation("hled words.mlf", unused="--fold", changing=""),
    Situation("hled mixed.mlf", changing="--fold -e"),
    Situation("hled timit.phn", changing="--sample-rate --keep -S", values=("-S labels.scp",)),
    Situation("hled --keep voiced timit.phn", changing="--segments"),
    Situation("hled a0.TextGrid", changing="--tier"),
    Situation("hlist sure.h5 model.h5 words.mlf", unused="-C --jobs --skip-bad", changing="-S"),
    Situation("hlist --csv sure.h5", unused="-C", refused="--checksums"),
    Situation("hlist model.h5", changing="--checksums"),
    Situation("hlist a0.wav", changing="-C", values=("-C mfcc39",)),
    Situation("hlstats -I words.mlf", refused="--weights --held-out"),
    Situation(
        "hlstats -I words.mlf --lm phones.arpa",
        changing="--held-out --weights",
        values=("--held-out sentences",),
    ),
    Situation("hlstats --lm words.arpa", refused="--discount --dict", changing="--order"),
    Situation(
        f"{PICTURE} --no-formants a0.wav",
        unused=f"{SPEAKERS} --noise-scale --utterance --speaker",
        changing=f"--out --show -I --start --end {SPECTROGRAM} --time -C",
        values=("-I phones.mlf",),
    ),
    Situation(
        f"{PICTURE} --show spectrogram --window 0.01 --no-formants a0.wav",
        refused="-H",
        unused="--band --time -C",
        changing="",
        values=("-C mfcc39",),
    ),
    Situation(
        f"{PICTURE} --show spectrum --time 0.2 a0.wav",
        unused=f"-I --start --end {SPECTROGRAM} {SPEAKERS} --noise-scale --utterance",
        changing="--time -C",
    ),
    Situation(
        f"{PICTURE} --show denoising a0.wav",
        unused=f"-I --time {SPECTROGRAM} {SPEAKERS} --noise-scale --utterance",
        changing="--start --end -C",
    ),
    Situation(
        f"{PICTURE} --show filterbank",
        unused=f"-I --start --end {SPECTROGRAM} --time {SPEAKERS} --noise-scale --utterance",
        changing="-C",
        values=("-C cepstra8",),
    ),
    Situation(
        f"{PICTURE} --show covariance sure.h5",
        unused=f"-I --start --end {SPECTROGRAM} --time -C {SPEAKERS} --noise-scale --utterance",
        changing="",
    ),
    Situation(
        f"{PICTURE} model.h5",
        unused=f"-I --start --end {SPECTROGRAM} --time -C {SPEAKERS} --noise-scale --utterance",
        changing="",
    ),
    Situation(
        f"{PICTURE} --show speakers -I words.mlf -k %? longer.mlf",
        refused="--speakers",
        unused=f"--start --end {SPECTROGRAM} --time -C --noise-scale --utterance",
        changing="-I -k",
    ),
    Situation(
        f"{PICTURE} --show speakers -I words.mlf --speakers utt2spk longer.mlf",
        changing="--speakers",
    ),
    Situation(
        f"{PICTURE} vowels.csv",
        unused=f"-I --start --end {SPECTROGRAM} --time -C {SPEAKERS} --noise-scale --utterance",
        changing="--speaker",
    ),
    Situation(
        f"{PICTURE} unsure.h5",
        refused="--hmm-list --dict --hmm --keep-wild",
        unused=f"{SPECTROGRAM} --time {SPEAKERS} --noise-scale",
        changing="--columns -I --start --end --utterance",
        values=("-I phones.mlf",),
    ),
    Situation(f"{PICTURE} -H model.h5 {WORDS} unsure.h5", changing="--dict --hmm"),
    Situation(f"{PICTURE} -H hmmdefs", changing="--hmm-list"),
    Situation(
        f"{PICTURE} -H cs.h5 sure.h5",
        unused=f"{SPECTROGRAM} --time -C {SPEAKERS}",
        changing="-H -I --start --end --noise-scale --utterance",
        values=("-I reversed.mlf",),
    ),
    Situation(
        f"hrest-unc -H model.h5 {WORDS} --iterations 1 {OUT} unsure.h5",
        refused=f"--hmm-list --noise-scale --slack --held-out --lm -s -p {ADAPTED_SPEAKERS} "
        "--realign --save-transforms",
        unused="--min-frames -C",
        values=("-H flat.h5",),
    ),
    Situation(
        f"hrest-unc -H model.h5 {WORDS} --iterations 1 --mixtures 4 {OUT} sure.h5",
        refused="--prior-frames",
        unused=f"--method {NO_UNCERTAINTY}",
        changing="--min-frames",
    ),
    Situation(
        f"hrest-unc -H hmmdefs -I phones.mlf --iterations 1 --no-confidence {OUT} unsure.h5",
        unused="--method --no-silence",
        changing="--hmm-list",
    ),
    Situation(
        f"hrest-unc -H model.h5 {WORDS} --iterations 1 --adapt {OUT} unsure.h5",
        refused="--shard --covariance",
        changing=f"{ADAPTED_SPEAKERS} --scheduler --save-transforms --transforms",
    ),
    Situation(
        f"hrest-unc -H model.h5 {WORDS} --iterations 2 --adapt {OUT} unsure.h5",
        changing="--realign",
    ),
    Situation(f"hrest-unc -H audio.h5 {WORDS} --iterations 1 {OUT} {RECORDINGS}", changing="-C"),
    Situation(
        f"hrest-unc -H model.h5 {OUT} shard1.h5 shard2.h5",
        refused="--hmm-list --mixtures --iterations --prior-frames --method --covariance --shard "
        "--noise-scale --slack --lm -s -p --adapt --gaussians --smoothing --transforms",
        unused=f"-I --dict --min-frames --viterbi -t --no-silence {NO_UNCERTAINTY} -C --jobs "
        "--scheduler --skip-bad --keep-wild",
        changing="--out",
    ),
    Situation(
        f"hrest-unc -H cs.h5 -I phones.mlf --iterations 1 {OUT} unsure.h5",
        refused="--hmm-list --dict --mixtures --prior-frames --method --covariance "
        f"--lm -s -p --adapt {ADAPTED_SPEAKERS} --gaussians --smoothing --realign --transforms "
        "--save-transforms",
        unused="--viterbi --min-frames --no-silence --no-alternatives -C",
    ),
    Situation(
        f"hrest-unc -H cs.h5 -I phones.mlf --iterations 1 --held-out held.h5 {OUT} unsure.h5",
        refused="--shard",
        unused="-s",
        changing="--held-out --lm -p",
        values=("--lm phones.arpa",),
    ),
    Situation(
        f"hrest-unc -H cs.h5 -I phones.mlf --iterations 1 --held-out held.h5 --lm phones.arpa {OUT}"
        " unsure.h5",
        changing="-s",
    ),
    Situation("hresults -I spoken.mlf --exact mixed.mlf", refused="--compare --wide -c"),
    Situation("hresults -I spoken.mlf -n mixed.mlf", changing="-c"),
    Situation(
        "hresults -I words.mlf --tsv words.mlf longer.mlf",
        unused="--fold -e --optional-words -k",
        changing="--compare --wide",
        values=("-e UP OVER",),
    ),
    Situation("hresults -I words.mlf --tsv longer.mlf", unused="--speakers", changing=""),
    Situation(
        "htie -H other.h5 -I words.mlf --dict doubled.dict --min-gain 0 --min-frames 1 "
        f"--questions questions {OUT} unsure.h5",
        refused="--hmm-list --speaker-mask --speakers",
        unused="-C",
        values=("-H model.h5",),
    ),
    Situation(
        f"htie -H hmmdefs -I phones.mlf {OUT} sure.h5",
        unused=f"--no-silence {NO_UNCERTAINTY}",
        changing="--hmm-list",
    ),
    Situation(f"{TIE_ADAPTED} masked.h5 --speaker-mask %?", changing="--speaker-mask"),
    Situation(f"{TIE_ADAPTED} listed.h5 --speakers utt2spk", changing="--speakers"),
    Situation(f"htie -H audio.h5 {WORDS} {OUT} {RECORDINGS}", changing="-C"),
    Situation(
        f"htransform -I phones.mlf --context 1 --dimensions 2 {OUT} sure.h5",
        refused=f"{NETWORK_DESIGN} --start-from --held-out {SPEAKERS}",
        unused="-C --variance-scale",
        changing="-I -S --out --kind --context --dimensions --mllt --transform --covariance --jobs "
        "--skip-bad",
    ),
    Situation(
        f"htransform --kind pca --context 0 {OUT} a0.npz", changing="-C", values=("-C deltas.cfg",)
    ),
    Situation(
        f"htransform --kind bottleneck --hidden 4 --epochs 1 -I phones.mlf {OUT} sure.h5",
        refused="--mllt",
        changing=f"{NETWORK_DESIGN} --held-out {SPEAKERS} --context --dimensions",
    ),
    Situation(
        f"htransform --kind convolutional --hidden 4 --epochs 1 -C mfcc13 -I tied.mlf {OUT} "
        + RECORDINGS,
        refused="--context --activation --linear-output --start-from --covariance --mllt",
        changing="-H --hidden --dimensions --dropout --seed",
        values=("-H audio.h5",),
    ),
    Situation(
        f"htransform --kind bottleneck --start-from bn.h5 --epochs 1 -I phones.mlf {OUT} sure.h5",
        refused="--hidden --activation --linear-output --context --dimensions --transform",
        changing="--start-from",
    ),
    Situation(
        f"htransform --kind bottleneck --hidden 4 --epochs 1 -I phones.mlf --held-out held.h5 {OUT}"
        " sure.h5",
        unused="-k",
        changing="",
    ),
    Situation(
        "hvite-unc -H model.h5 --dict larger.dict -t 30 -p 0 unsure.h5 quiet.h5",
        refused=f"--hmm-list -a -I --filler {DWELL_SEARCH} {ADAPTED_SPEAKERS} --save-transforms "
        "--live --pause --lattice-beam --word-probabilities",
        unused="-s -C --allow-empty",
        values=("-H other.h5", "--adapt", "--word-probabilities"),
    ),
    Situation(
        "hvite-unc -H model.h5 --dict dict --lm words.arpa --format ctm unsure.h5",
        changing="--word-probabilities --lattice-beam",
        values=("--lattice-beam 0.01",),
    ),
    Situation(
        "hvite-unc -H audio.h5 --dict dict --live --format trn a9.wav",
        refused="-a -f --transforms --posteriors -S",
        unused=f"{NO_UNCERTAINTY} --keep-wild",
        changing="--live --pause",
    ),
    Situation(
        f"hvite-unc -H model.h5 -a {WORDS} a0.npy a1.npy",
        refused="-w --grammar --lm --length --lengths-from --allow-empty",
        unused=f"-s {NO_UNCERTAINTY}",
        changing="-a -I -b -m -f -p --no-silence",
    ),
    Situation(f"hvite-unc -H model.h5 -a -f {WORDS} a0.npy", changing="-m"),
    Situation(f"hvite-unc -H model.h5 -a -m {WORDS} a0.npy", changing="-f"),
    Situation(
        "hvite-unc -H model.h5 -a -I unknown.mlf --dict dict --filler a0.npy", changing="--filler"
    ),
    Situation("hvite-unc -H model.h5 --dict dict a0.npy a1.npz", changing=NO_UNCERTAINTY),
    Situation(
        "hvite-unc -H model.h5 --dict dict --no-silence sure.h5",
        refused="--allow-empty",
        changing="",
    ),
    Situation("hvite-unc -H model.h5 --dict dict --lm words.arpa sure.h5", changing="-s -p -b"),
    Situation("hvite-unc -H model.h5 --dict dict -w weighted.slf sure.h5", changing="-s -p"),
    Situation(
        "hvite-unc -H model.h5 --dict dict --length 2 sure.h5 quiet.h5",
        unused="-s",
        changing="-p --allow-empty",
    ),
    Situation(
        "hvite-unc -H model.h5 --dict dict --lengths-from words.mlf sure.h5",
        unused="-s",
        changing="",
    ),
    Situation(
        "hvite-unc -H model.h5 --dict spelt.dict -w plain.slf sure.h5",
        refused="-b",
        unused="-s --no-silence",
        changing="",
    ),
    Situation(
        "hvite-unc -H model.h5 --dict dict --adapt unsure.h5",
        refused="--shard --transforms",
        changing=f"{ADAPTED_SPEAKERS} --no-confidence --save-transforms",
    ),
    Situation(
        "hvite-unc -H model.h5 --dict dict --transforms speakers.h5 unsure.h5",
        refused="--adapt --save-transforms",
        changing="--shard",
    ),
    Situation("hvite-unc -H hmmdefs sure.h5", unused="--no-silence", changing="--hmm-list"),
    Situation(
        "hvite-unc -H audio.h5 --dict dict a0.wav",
        unused=f"{NO_UNCERTAINTY} --keep-wild",
        changing="-C",
    ),
    Situation(
        "hvite-unc -H model.h5 --dict dict --scheduler stand-in sure.h5",
        unused="--jobs",
        changing="",
    ),
    Situation(
        "hvite-unc -H cs.h5 -p 0 --noise-scale 1 unsure.h5",
        refused="--hmm-list --dict -w --grammar --length --lengths-from -a -I --filler -b -u "
        f"--allow-empty --adapt {ADAPTED_SPEAKERS} --transforms --save-transforms "
        "--posteriors --live --pause --lattices --lattice-beam --word-probabilities",
        unused="-m -s --no-silence --no-alternatives -C",
        values=("--lm phones.arpa", "--adapt", "--word-probabilities"),
    ),
    Situation("hvite-unc -H cs.h5 --lm phones.arpa sure.h5", changing="-s"),
    Situation(
        "hvite-unc -H cs.h5 -a -I phones.mlf sure.h5",
        refused="--filler",
        unused="-p -s",
        changing="-a",
    ),
    Situation(
        "hvowels -I phones.mlf a0.wav a1.wav",
        unused="-H --hmm-list --dict --no-adapt --summary --guesses",
        changing=f"-I -C -S --jobs --skip-bad {SPEAKERS}",
    ),
    Situation(
        "hvowels -H audio.h5 --dict dict a9.wav",
        refused="--tier --hmm-list",
        changing="-H --dict --no-adapt --summary --guesses",
        values=("-H english",),
    ),
    Situation("hvowels -H audiodefs -C mfcc13 --dict dict a9.wav", changing="--hmm-list"),
    Situation(
        "hvowels -I x=ann.TextGrid -I y=ann.TextGrid x=a0.wav y=a0.wav", changing="--same-speaker"
    ),
    Situation(
        "hvowels -I 007=a0.TextGrid 007=a0.wav",
        changing="--out --lobanov --verbatim --vowels",
    ),
    Situation(
        "hvowels -I a0.TextGrid --vowels aa,iy,UP,DOWN a0.wav",
        changing="--tier",
        values=("--tier words",),
    ),
]
