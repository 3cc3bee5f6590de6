# make CORPUS=dir WORK=dir. The training itself is in run.sh, and docs/reference/robust39.md says
# what CORPUS holds and how to ship the weights.
include ../launch.mk

.DEFAULT_GOAL := row-weights

install: row-weights
	$(call add_edition,robust)
