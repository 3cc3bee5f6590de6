# make CORPUS=dir WORK=dir [ROWS=...]. The experiment itself is in run.sh.
include ../launch.mk

ROWS ?= mfcc-mono mfcc-tri mfcc-lda best bn9 bn3 formants formants-variances formants-conf \
    formants-deltas formants-deltas-variances formants-deltas-conf

results.tsv: $(ROWS:%=row-%)
	@$(JOIN_SCORES)
