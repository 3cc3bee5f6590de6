# make CORPUS=dir WORK=dir [ROWS=...] [results.tsv | track.png]. The experiment itself is in run.sh.
include ../launch.mk

SYSTEMS := formants formants-conf bn3 bn9 $(if $(TRACKS),vtr)
ROWS ?= $(foreach system,$(SYSTEMS),$(system) $(system)-voiced $(system)-unvoiced) bands-unvoiced \
    formants-variances formants-learned formants-learned-per-phone \
    formants-conf-learned formants-conf-learned-per-phone

results.tsv: $(ROWS:%=row-%)
	@$(JOIN_SCORES)

.PHONY: track.png
track.png: row-formants-conf
	cd "$(WORK)" && "$(HMMKIT)" hplot -H cs/formants-conf.h5 -I phones.mlf --start 0.4 --end 3 \
	    --out $@ formants-conf/test.h5
