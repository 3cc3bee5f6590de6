# make CORPUS=dir WORK=dir [SOURCES=...] [results.tsv] [install]. The training itself is in run.sh.
include ../launch.mk

ROWS ?= an4 commands an4-babble commands-babble

results.tsv: $(ROWS:%=row-%)
	@$(JOIN_SCORES)

MODELS := ../../hmmkit/pretrained
.PHONY: install
install: results.tsv
	cp "$(WORK)/digits.h5" $(MODELS)/digits.partial
	mv $(MODELS)/digits.partial $(MODELS)/digits.h5
