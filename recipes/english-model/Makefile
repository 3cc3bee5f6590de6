# make CORPUS=dir WORK=dir [install]. The training itself is in run.sh, and
# docs/reference/aligner.md says what CORPUS holds.
include ../launch.mk

ROWS ?= english

results.tsv: $(ROWS:%=row-%)
	@$(JOIN_SCORES)

MODELS := ../../hmmkit/pretrained
.PHONY: install
install: results.tsv
	cp "$(WORK)/english.h5" $(MODELS)/english.partial
	mv $(MODELS)/english.partial $(MODELS)/english.h5
