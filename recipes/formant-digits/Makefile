# make CORPUS=dir WORK=dir [ROWS=...] [results.tsv | strong.tsv | full.tsv | convergence.png]
# make CORPUS=dir WORK=dir [ROWS=...] [POOL="WORK of other corpora"] gains.tsv
# The experiment itself is in run.sh.
include ../launch.mk

PAPER := formants conf conf-alt method1 method1-alt method2 method2-alt
ROWS ?= cepstra unwarped-cepstra robust-cepstra $(PAPER:%=peaks-%) $(PAPER)

.PHONY: gains.tsv strong.tsv full.tsv convergence.png
results.tsv: $(ROWS:%=row-%)
strong.tsv: row-strong row-strong-formants
full.tsv: row-cepstra-full row-method2-alt-full

# Several rows also give a .txt, with intervals for their differences from the first.
results.tsv strong.tsv full.tsv:
	@$(JOIN_SCORES)
	@if [ $(words $^) -gt 1 ]; then cd "$(WORK)" && \
	    "$(HMMKIT)" hresults -I words.mlf --compare --speakers utt2spk --missing ignored \
	        --out $(@:.tsv=.txt) $(^:row-%=%.mlf) && cat $(@:.tsv=.txt); fi

gains.tsv: results.tsv
	@"$(PYTHON)" gains.py $(POOL) "$(WORK)" --rows $(ROWS) > "$(WORK)/$@.partial"
	@cd "$(WORK)" && mv $@.partial $@ && cat $@

PLOTTED := method1-alt method2-alt em-alt
convergence.png: $(PLOTTED:%=row-%)
	cd "$(WORK)" && "$(HMMKIT)" hplot --out $@ \
	    $(foreach row,$(PLOTTED),$(row)=$(lastword warp $(NORMALISATIONS))/$(row)-0.h5)
