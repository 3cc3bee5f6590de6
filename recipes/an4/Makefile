# make CORPUS=dir WORK=dir [ROWS=...] [results.tsv | tune]. The experiment itself is in run.sh.
include ../launch.mk

ROWS ?= mono1 mono8 mono16 mfcc pca-cepstra pca-fbank lda-cepstra lda-fbank \
    lda-mllt-cepstra lda-mllt-fbank tri best adapted sat

results.tsv: $(ROWS:%=row-%)
	@$(JOIN_SCORES)

# Compares penalties on held-out training speakers, with models fitted to the others.
PENALTIES ?= -10 -20 -30 -40 -50 -60 -80
.PHONY: tune
tune: $(ROWS:%=tune-%)
	@cd "$(WORK)" && "$(HMMKIT)" hresults -I words.mlf \
	    $(foreach row,$(ROWS),$(PENALTIES:%=trials/$(row)/$(row)%.mlf))

tune-%: work-folder
	bash run.sh $* "$(PENALTIES)"
