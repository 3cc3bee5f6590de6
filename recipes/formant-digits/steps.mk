# Garner and Holmes's comparison: three-state phones, one Gaussian, nine features, ten passes.
include $(RECIPES)/digits/task.mk
CONF := $(RECIPES)/formant-digits/conf

ROWS ?= cepstra formants conf conf-alt method1 method1-alt method2 method2-alt em-alt cepstra5
STRONG_ROWS := strong strong-formants
FULL_ROWS := cepstra-full method2-alt-full
# Every row chooses among the same normalisations and penalties, in each fold.
NORMALISATIONS ?= mean warp

config.cepstra8 := -C cepstra8
config.cepstra5 := -C cepstra8 -C $(CONF)/five-cepstra.cfg
config.formants := -C cepstra5-formants
config.mfcc39 := -C mfcc39
config.mfcc39-formants := -C mfcc39 -C $(CONF)/add-formants.cfg

PLAIN := --no-confidence --no-alternatives
FIRST := --no-alternatives
PAPER := --iterations 10
STRONG := --iterations 4 --mixtures 8

results.tsv: $(ROWS:=.mlf)
strong.tsv: $(STRONG_ROWS:=.mlf)
full.tsv: $(FULL_ROWS:=.mlf)
results.tsv strong.tsv full.tsv: words.mlf utt2spk always
	$(HMMKIT) hresults -I words.mlf --tsv --out $@ $(results)
	$(if $(word 2,$(results)),$(HMMKIT) hresults -I words.mlf --compare --speakers utt2spk \
	    --out $(@:.tsv=.txt) $(results) && cat $(@:.tsv=.txt),cat $@)
results = $(filter-out words.mlf,$(filter %.mlf,$^))

convergence.png: $(foreach method,method1-alt method2-alt em-alt,warp/$(method)-0.h5)
	$(HMMKIT) hplot --out $@ $(foreach model,$^,$(notdir $(model:-0.h5=))=$(model))

archives = $(patsubst %,$1/$2/%.h5,$3)

# $(call features,NORMALISATION,FEATURES)
define features
$1/$2/%.h5: %.scp
	@mkdir -p $1/$2
	$(HMMKIT) hcopy $(config.$2) -C $(CONF)/$1.cfg -S $$< --out $$@
$(foreach k,$(FOLDS),$(eval $1/$2/flat-$k.h5: $(call archives,$1,$2,$(call training,$k))))
$(FOLDS:%=$1/$2/flat-%.h5): words.mlf dict
	$(HMMKIT) hinit -I words.mlf --dict dict $(PLAIN) --out $$@ $$(filter %.h5,$$^)
endef
$(foreach n,$(NORMALISATIONS),$(foreach f,$(patsubst config.%,%,$(filter config.%,$(.VARIABLES))),\
    $(eval $(call features,$n,$f))))

# $(call model,NAME,FEATURES,TRAINING OPTIONS) for each normalisation and fold.
define one_model
features.$1 := $2
$4/$1-$5.h5: $4/$2/flat-$5.h5 $(call archives,$4,$2,$(call training,$5))
	$(HMMKIT) hrest-unc -I words.mlf --dict dict -t 250 $3 --out $$@ -H $$^
endef
model = $(foreach n,$(NORMALISATIONS),$(foreach k,$(FOLDS),$(eval $(call one_model,$1,$2,$3,$n,$k))))

# $(call row,NAME,MODEL,RECOGNITION OPTIONS) for each fold, and the folds pooled.
define one_row
$1.mlf: folds/$1-$4.mlf
folds/$1-$4.mlf: digits.dict $(foreach n,$(NORMALISATIONS),$n/$2-$4.h5 \
        $(call archives,$n,$(features.$2),$(call tuning,$4) $(call testing,$4)))
	@mkdir -p folds
	HMMKIT=$(HMMKIT) sh $(RECIPES)/digits/choose.sh folds/$1-$4.tsv '$(NORMALISATIONS)' \
	    '$(if $(filter strong%,$1),$(LARGE_PENALTIES),$(PENALTIES))' \
	    @/$2-$4.h5 '$(call archives,@,$(features.$2),$(call tuning,$4))' \
	    $(call archives,@,$(features.$2),$(call testing,$4)) --dict digits.dict $(SEARCH) $3 $$(SAVE)
endef
row = $(foreach k,$(or $(TESTED_FOLDS),$(FOLDS)),$(eval $(call one_row,$1,$2,$3,$k)))
system = $(call model,$1,$2,$3 $4)$(call row,$1,$1,$4)

$(addsuffix .mlf,$(ROWS) $(STRONG_ROWS) $(FULL_ROWS)):
	cat $(or $(sort $^),$(error There is no row $(@:.mlf=))) $(SAVE)

$(call system,cepstra,cepstra8,$(PAPER))
$(call system,formants,formants,$(PAPER),$(PLAIN))
$(call row,conf,formants,$(FIRST))
$(call row,conf-alt,formants)
$(call system,method1,formants,$(PAPER) --method 1,$(FIRST))
$(call system,method1-alt,formants,$(PAPER) --method 1)
$(call system,method2,formants,$(PAPER) --method 2,$(FIRST))
$(call system,method2-alt,formants,$(PAPER) --method 2)
$(call system,em-alt,formants,$(PAPER) --method em)
$(call system,cepstra5,cepstra5,$(PAPER))
$(call system,strong,mfcc39,$(STRONG))
$(call system,strong-formants,mfcc39-formants,$(STRONG))
$(call system,cepstra-full,cepstra8,$(PAPER) --covariance full)
$(call system,method2-alt-full,formants,$(PAPER) --covariance full)
