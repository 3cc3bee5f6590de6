# make CORPUS=dir NOISE=dir WORK=dir [ROWS=...] [results.tsv] [coverage.tsv]
# The experiment itself is in run.sh.
include ../launch.mk

FULL_SIZE := mfcc39 mfcc39-no-mean mfcc39-reduced robust39-plain robust39-conf robust39
ROWS ?= $(FULL_SIZE) $(FULL_SIZE:%=%-multi) cepstra formants conf conf-alt method2-alt

# NOISE holds the folders train and test. Without it, the only noises are babble and pink noise.
work-folder: noise-folder
.PHONY: noise-folder
noise-folder:
	@mkdir -p "$(WORK)"
	@sh "$(RECIPES)/link_corpus.sh" "$(NOISE)" "$(WORK)/noise" "$(PWD)"

results.tsv: $(ROWS:%=row-%)
	bash tabulate.sh $(ROWS)

.PHONY: coverage.tsv
coverage.tsv: row-robust39
	cd "$(WORK)" && "$(PYTHON)" "$(CURDIR)/calibration.py" robust39/test-*.h5 > $@.partial && \
	    mv $@.partial $@ && cat $@
