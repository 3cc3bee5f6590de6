# make WORK=dir. The training itself is in run.sh. It needs PyTorch, and no corpus.
include ../launch.mk

ROWS ?= test

results.tsv: $(ROWS:%=row-%)
	@$(JOIN_SCORES)

install: results.tsv
	$(call replace,spelling-network.npz)
	$(call replace,spelling-ngrams.npz)
