"""The examples with which each command's help ends. The tests run them."""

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
hled --tier phones --out phones.mlf grids
hled --out rec.ctm rec.mlf
hled --fold timit48 -S phn.scp --out phones.mlf
hlist train.h5
hlist --csv test.h5
hlstats -I words.mlf --dict dict --out bigram.arpa train.h5
hplot -I aligned.mlf --out speech.png speech.wav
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
