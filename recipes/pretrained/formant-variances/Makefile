# make CORPUS=dir WORK=dir. The training itself is in run.sh. CORPUS is that of recipes/phones.
include ../launch.mk

ROWS ?= weights

results.tsv: $(ROWS:%=row-%)
	@$(JOIN_SCORES)

install: results.tsv
	$(call add_edition,formant-variances)
