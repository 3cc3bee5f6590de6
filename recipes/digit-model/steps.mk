# The digit model that ships in the package. CORPUS holds an4/ and speech-commands*/.
include $(RECIPES)/common.mk
HERE := $(RECIPES)/digit-model

SOURCES ?= an4 commands
COPIES ?= 20
NETWORK ?= --hidden 384 --hidden 384 --hidden 384 --epochs 2
PENALTIES ?= -40 -60 -80 -120
DICT := $(HERE)/../../hmmkit/pretrained/digits.dict

results.tsv: an4.mlf commands.mlf words.mlf always
	for each in an4 commands; do $(HMMKIT) hresults -I words.mlf --tsv --wide $$each.mlf; done | \
	    awk 'NR == 1 || NR % 2 == 0' $(SAVE)
	@cat $@

install: digits.h5
	cp $< $(dir $(DICT))digits.partial && mv $(dir $(DICT))digits.partial $(dir $(DICT))digits.h5
.PHONY: install

# Each corpus is prepared, or downloaded, by the digit tasks' own steps.
an4/prepared commands/prepared: %/prepared:
	mkdir -p $*
	for found in corpus/$(if $(filter an4,$*),an4,speech-commands*); do \
	    [ ! -e corpus ] || ln -sfn "../$$found" $*/corpus; done
	$(MAKE) -C $* -f $(RECIPES)/digits/task.mk TASK=$* train.scp test.scp words.mlf utt2spk dict \
	    $(if $(filter an4,$*),digits0.scp digits1.scp digits2.scp digits3.scp)
	touch $@

words.mlf utt2spk: an4/prepared commands/prepared
	cat an4/$@ commands/$@ $(SAVE)
train.scp: an4/prepared commands/prepared
	for each in $(SOURCES); do sed "s|corpus/|$$each/&|" $$each/train.scp; done $(SAVE)
commands.scp: commands/prepared
	sed 's|corpus/|commands/&|' commands/test.scp $(SAVE)
# The digit strings of every AN4 speaker that was not trained on.
an4.scp: train.scp
	sed 's|^|an4/|' an4/digits?.scp | grep -vxFf $< $(SAVE)

# A plain model of every word says where the digits and their states lie.
seed.dict: an4/prepared
	awk -f $(RECIPES)/digits/whole_words.awk an4/dict $(SAVE)
SEED := -I words.mlf --dict seed.dict --skip-bad
seed-features.h5: train.scp
	$(HMMKIT) hcopy -C mfcc39 -C $(HERE)/conf/seed.cfg -S $< --out $@
seed1.h5: seed-features.h5 words.mlf seed.dict
	$(HMMKIT) hinit $(SEED) --states 10 --start kmeans --out $@ $<
seed.h5: seed1.h5
	$(HMMKIT) hrest-unc $(SEED) -H $< --mixtures 8 --iterations 2 -t 500 --out $@ seed-features.h5
seed.mlf: seed.h5
	$(HMMKIT) hvite-unc $(SEED) -H $< -a -f --out $@ seed-features.h5

# Each copy is all the digits once, joined into new strings and disguised anew. Copy 0 is for tuning.
copy%.h5: seed.mlf train.scp utt2spk
	rm -rf copy$* && mkdir copy$*
	$(PYTHON) $(HERE)/disguise.py --seed $* --dict $(DICT) --out copy$* $^
	find copy$* -name '*.wav' | LC_ALL=C sort | \
	    $(HMMKIT) hcopy -C $(HERE)/conf/fbank.cfg -S - --out $@.partial
	find copy$* -name '*.wav' -delete && mv $@.partial $@
ALL := $(addprefix copy,$(shell seq $(COPIES)))
FEW := $(wordlist 1,4,$(ALL))
copies-states.mlf copies-words.mlf copies-utt2spk: copies-%: $(ALL:=.h5)
	cat $(ALL:=/$*) $(SAVE)

network.h5: copies-states.mlf copies-utt2spk
	$(HMMKIT) htransform --kind bottleneck --activation relu --linear-output --context 12 \
	    --dimensions 32 $(NETWORK) -I $< --speakers copies-utt2spk --out $@ $(ALL:=.h5)
rotated.h5: network.h5
	$(HMMKIT) htransform --transform $< --kind lda --mllt --context 0 --dimensions 28 \
	    -I copies-states.mlf --out $@ $(FEW:=.h5)
features.h5: rotated.h5
	$(HMMKIT) hcopy --transform $< --out $@ $(FEW:=.h5)
TRAIN := -I copies-words.mlf --dict $(DICT) --skip-bad
digits1.h5: features.h5 copies-words.mlf
	$(HMMKIT) hinit $(TRAIN) --states 10 --start kmeans --iterations 4 --out $@ $<
digits.h5: digits1.h5
	$(HMMKIT) hrest-unc $(TRAIN) -H $< --mixtures 8 --iterations 2 -t 500 --out $@ features.h5

an4.mlf commands.mlf: %.mlf: digits.h5 %.scp penalties.tsv
	$(HMMKIT) hvite-unc -H $< --dict $(DICT) -S $*.scp --out $@ \
	    -p $$(tail -n +2 penalties.tsv | LC_ALL=C sort -k6,6n | head -n 1 | cut -f1 | cut -c2-)
# Disguised strings show deletions, and the training speakers' own noisy recordings insertions.
penalties.tsv: $(PENALTIES:%=p%.mlf)
	cat copy0/words.mlf words.mlf | $(HMMKIT) hresults -I - --tsv --out $@ $^
$(PENALTIES:%=p%.mlf): p%.mlf: digits.h5 copy0.h5 single-digits.h5
	$(HMMKIT) hvite-unc -H $< --dict $(DICT) -p $* --skip-bad --out $@ copy0.h5 single-digits.h5
single-digits.h5: rotated.h5
	sed 's|corpus/|commands/&|' commands/train.scp | $(HMMKIT) hcopy --transform $< -S - --out $@
