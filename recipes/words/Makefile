# make CORPUS=dir LM=dir WORK=dir [TEST=dir] [NOISE=dir] [ROWS=...] [results.tsv | train-ROW]
# The experiment itself is in run.sh.
include ../launch.mk
export CALLER := $(PWD)

ROWS ?= mono tri lda sat mmi best sat-conf

results.tsv: $(ROWS:%=row-%)
	@$(JOIN_SCORES)

# Makes WORK/models/ROW.h5, and recognises nothing.
train-%: work-folder
	bash run.sh $* only-train
