# make WORK=dir. The training itself is in run.sh. It needs PyTorch, and no corpus.
include ../launch.mk

ROWS ?= test

results.tsv: $(ROWS:%=row-%)
	@$(JOIN_SCORES)

.PHONY: install
install: results.tsv
	cp "$(WORK)/spelling-network.npz" "$(WORK)/spelling-ngrams.npz" ../../hmmkit/pretrained/
