# make CORPUS=dir WORK=dir [ROWS=...] [results.tsv | speakers.png | errors.txt]
# The experiment itself is in run.sh.
include ../launch.mk

SYSTEMS := features24 features25 features26 features36 features37 features38 \
    mixtures9 mixtures16 mixtures32 mixtures64 mixtures128 two-models
ROWS ?= $(foreach system,$(SYSTEMS),$(system)-ul $(system)-kl) best

results.tsv: $(ROWS:%=row-%)
	@$(JOIN_SCORES)

# A row's transcripts are TASK-ROW.mlf, and WORK holds one task.
.PHONY: speakers.png errors.txt
speakers.png: row-features38-ul row-features38-kl
	cd "$(WORK)" && "$(HMMKIT)" hplot --show speakers -I words.mlf --speakers utt2spk --out $@ \
	    *-features38-ul.mlf *-features38-kl.mlf

errors.txt: row-features38-ul
	cd "$(WORK)" && "$(HMMKIT)" hresults -I words.mlf -t -p --errors 5 --out $@ *-features38-ul.mlf
