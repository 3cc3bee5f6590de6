# make CORPUS=dir WORK=dir [install]. The training itself is in run.sh, and
# docs/reference/aligner.md says what CORPUS holds.
include ../launch.mk

ROWS ?= english

results.tsv: $(ROWS:%=row-%)
	@$(JOIN_SCORES)

install: results.tsv
	$(call replace,english.h5)
