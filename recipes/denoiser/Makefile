# make CORPUS=dir WORK=dir. The training itself is in run.sh, and docs/reference/denoiser.md says
# what CORPUS holds and how to ship the weights.
include ../launch.mk

ROWS ?= weights

results.tsv: $(ROWS:%=row-%)
	@$(JOIN_SCORES)

.PHONY: install
install: results.tsv
	sh ../common/add_edition.sh "$(WORK)/weights.npz" denoising
