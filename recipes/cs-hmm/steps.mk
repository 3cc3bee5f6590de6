# Phone recognition with the continuous-state HMM: Weber and others' Table 2.
include $(RECIPES)/phones/data.mk
HERE := $(RECIPES)/cs-hmm

SUBSETS := voiced unvoiced
with_subsets = $(foreach name,$1,$(name) $(SUBSETS:%=$(name)-%))
ROWS ?= $(call with_subsets,formants formants-conf bn3 bn9 $(if $(TRACKS),vtr)) bands-unvoiced \
    $(foreach name,formants formants-conf,$(name)-learned $(name)-learned-per-phone)
# Further networks, beside that of seed 0. They take its scale and penalty.
SEEDS ?= 1 2 3 4
NETWORK ?= --activation relu --dropout 0.05 --epochs 5
SHAPE ?=
PASSES ?= 4
# Learned durations cost less than uniform ones, so they need less of a bonus for each phone.
penalties = $(if $(findstring learned,$1),-3 -1 1 3,3 5 7 9)
TUNING ?= '--noise-scale 1 2 4 6 9' '-p $(penalties)' '-s 0.7 1 1.5'
# Where tuning starts from, and what training uses. A network's 11 frames overlap most.
start = --noise-scale $(if $(filter formants%,$1),1,4) \
    -p $(word $(if $(filter %-unvoiced,$1),2,3),$(penalties))

seeded = $1 $(foreach net,bn3 bn9,$(if $(filter $(net)%,$1),\
    $(foreach seed,$(SEEDS),$(subst $(net),$(net).seed$(seed),$1))))
RUNS := $(foreach name,$(ROWS),$(call seeded,$(name)))

results.tsv: $(RUNS:%=cs/%.tsv) always
	awk 'NR == 1 || FNR > 1' $(RUNS:%=cs/%.tsv) | awk -f $(HERE)/seeds.awk $(SAVE)
	@cat $@

track.png: cs/formants-conf.h5 formants/test.h5
	$(HMMKIT) hplot -H $< -I phones.mlf --start 0.4 --end 3 --out $@ formants/test.h5

config.bands := -C $(HERE)/conf/bands.cfg
$(eval $(call features,bands))
$(foreach size,3 9,$(eval $(call bottleneck,bn$(size),$(size),0))\
    $(foreach seed,$(SEEDS),$(eval $(call bottleneck,bn$(size).seed$(seed),$(size),$(seed)))))

# TRACKS is a folder of a user's own tracks, each named by its utterance's id. TRACKS_CONFIG may
# DROP some of their columns.
$(SETS:%=vtr/%.h5): vtr/%.h5: %.scp
	@mkdir -p vtr
	find "$(TRACKS)" -type f | awk '{ id = $$0; if (!sub(/=.*/, "", id)) { sub(/.*\//, "", id); \
	    sub(/\.[^.]*$$/, "", id) } } NR == FNR { wanted[id]; next } id in wanted' $< - | LC_ALL=C sort | \
	    $(HMMKIT) hcopy $(addprefix -C ,$(TRACKS_CONFIG)) -S - --out $@

# Each run of voiced or of unvoiced phones is an utterance of its own.
$(SUBSETS:=.mlf): %.mlf: phones.mlf
	$(HMMKIT) hled --keep $* --segments $*.segments --out $@ $<
define subset
$(SETS:%=$1-$2/%.h5): $1-$2/%.h5: $1/%.h5 $2.mlf
	@mkdir -p $1-$2
	$(HMMKIT) hcopy --segments $2.segments --skip-bad --out $$@ $$<
endef

# $(call run,NAME,FEATURES,LABELS,OPTIONS,THE RUN THAT IS TUNED,SHAPE)
# Models learn from all but the held-out speakers, who choose the pass, the scale and the penalty.
define run
cs/$1.first.h5: $2/fit.h5 $3.mlf
	@mkdir -p cs
	$(HMMKIT) hinit --kind cs -I $3.mlf --iterations 2 $(SHAPE) $6 $4 --skip-bad --out $$@ $$<
cs/$1.arpa: $2/fit.h5 $3.mlf
	@mkdir -p cs
	$(HMMKIT) hlstats -I $3.mlf --out $$@ $$<
cs/$1.h5: cs/$1.first.h5 cs/$1.arpa $2/held-out.h5
	$(HMMKIT) hrest-unc -H $$< -I $3.mlf --iterations $(PASSES) --held-out $2/held-out.h5 \
	    --lm cs/$1.arpa $(call start,$1) -t 30 --slack 2 $4 --skip-bad --out $$@ $2/fit.h5
cs/$1.options: cs/$1.h5
	HMMKIT=$(HMMKIT) sh $(RECIPES)/tune.sh cs/$1.tuning '$(SCORING:phones.mlf=$3.mlf)' \
	    $(TUNING) -- -H $$< --lm cs/$1.arpa $(call start,$1) $4 $2/held-out.h5 $$(SAVE)
cs/$1.mlf: cs/$1.h5 $2/test.h5 cs/$5.options
	$(HMMKIT) hvite-unc -H $$< --lm cs/$1.arpa $4 $$$$(cat cs/$5.options) --out $$@ $2/test.h5
cs/$1.tsv: cs/$1.mlf
	set -f; $(HMMKIT) hresults $(SCORING:phones.mlf=$3.mlf) --tsv --wide --out $$@.scores $$<
	HMMKIT=$(HMMKIT) sh $(RECIPES)/with_parameters.sh cs/@.h5 < $$@.scores $$(SAVE)
	@rm $$@.scores
endef
# $(call runs,NAME,FEATURES,OPTIONS,THE RUN THAT IS TUNED) for all phones and for each subset.
runs = $(eval $(call run,$1,$2,phones,$3,$4))$(foreach part,$(SUBSETS),$(eval \
    $(call run,$1-$(part),$2-$(part),$(part),$3,$4-$(part))))

NETWORKS := $(foreach size,3 9,bn$(size) $(SEEDS:%=bn$(size).seed%))
$(foreach f,formants bands vtr $(NETWORKS),$(foreach part,$(SUBSETS),$(eval $(call subset,$f,$(part)))))
$(call runs,formants,formants,--no-confidence,formants)
$(call runs,formants-conf,formants,,formants-conf)
shaped = $(eval $(call run,$1,formants,phones,$2,$1,--durations learned $3))
$(foreach own,learned learned-per-phone,\
    $(call shaped,formants-$(own),--no-confidence,$(if $(findstring per,$(own)),--per-phone))\
    $(call shaped,formants-conf-$(own),,$(if $(findstring per,$(own)),--per-phone)))
$(call runs,vtr,vtr,,vtr)
$(foreach f,$(NETWORKS),$(call runs,$f,$f,,$(basename $f)))
$(eval $(call run,bands-unvoiced,bands-unvoiced,unvoiced,,bands-unvoiced,--transition 0 0))
