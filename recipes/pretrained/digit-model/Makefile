# make CORPUS=dir WORK=dir [SOURCES=...] [results.tsv] [install]. The training itself is in run.sh.
include ../launch.mk

ROWS ?= an4 commands an4-babble commands-babble

results.tsv: $(ROWS:%=row-%)
	@$(JOIN_SCORES)

install: results.tsv
	$(call replace,digits.h5)
