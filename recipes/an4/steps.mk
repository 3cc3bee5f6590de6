# Monophones on AN4, tested with a free loop of its words.
include $(RECIPES)/an4/corpus.mk

ROWS ?= mono1 mono8 mono16
PENALTY ?= -40
PENALTIES := 10 20 30 40 50 60 80

results.tsv: $(ROWS:=.mlf) words.mlf always
	$(HMMKIT) hresults -I words.mlf --tsv --out $@ $(ROWS:=.mlf)
	@cat $@

train.h5 test.h5 fit.h5 held-out.h5: %.h5: %.scp
	$(HMMKIT) hcopy -C mfcc39 -S $< --out $@

mono%.mlf: train-mono%.h5 dict test.h5
	$(HMMKIT) hvite-unc -H $< --dict dict -p $(PENALTY) --out $@ test.h5

# Each model grows from the one before it.
define models
$1-flat.h5: $1.h5 words.mlf dict
	$(HMMKIT) hinit -I words.mlf --dict dict --out $$@ $1.h5
$1-mono1.h5: $1-flat.h5
$1-mono2.h5: $1-mono1.h5
$1-mono4.h5: $1-mono2.h5
$1-mono8.h5: $1-mono4.h5
$1-mono16.h5: $1-mono8.h5
$(foreach n,1 2 4 8 16,$1-mono$n.h5): $1-mono%.h5:
	$(HMMKIT) hrest-unc -H $$< -I words.mlf --dict dict --mixtures $$* --out $$@ $1.h5
endef
$(eval $(call models,train))
$(eval $(call models,fit))

# `make tune` tries penalties on every fourth training speaker, with models fitted to the rest.
tune: $(PENALTIES:%=minus%.mlf)
	$(HMMKIT) hresults -I words.mlf $^

fit.scp held-out.scp: train.scp
	awk -F/ '!($$4 in seen) { seen[$$4] = n++ } \
	    (seen[$$4] % 4 == 0) == ("$@" == "held-out.scp")' $< $(SAVE)

minus%.mlf: fit-mono16.h5 dict held-out.h5
	$(HMMKIT) hvite-unc -H $< --dict dict -p -$* --out $@ held-out.h5

.PHONY: tune
