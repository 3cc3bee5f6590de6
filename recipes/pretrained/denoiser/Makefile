# make CORPUS=dir WORK=dir. The training itself is in run.sh, and docs/reference/denoiser.md says
# what CORPUS holds and how to ship the weights.
include ../launch.mk

ROWS ?= weights

results.tsv: $(ROWS:%=row-%)
	@$(JOIN_SCORES)

install: results.tsv
	$(call add_edition,denoising)
