# make CORPUS=dir WORK=dir. The training itself is in run.sh, and docs/reference/robust39.md says
# what CORPUS holds and how to ship the weights.
include ../launch.mk

ROWS ?= weights
.DEFAULT_GOAL := weights.npz
.PHONY: weights.npz

weights.npz: $(ROWS:%=row-%)

install: weights.npz
	$(call add_edition,robust)
