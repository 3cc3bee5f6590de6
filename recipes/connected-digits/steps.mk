# Wilpon, Lee and Rabiner's recogniser: ten-state words, trained on strings by segmental k-means.
include $(RECIPES)/digits/task.mk
CONF := $(RECIPES)/connected-digits/conf

# The paper's feature sets, by their size, and its mixture counts.
SETS := 24 25 26 36 37 38
SIZES := 9 16 32 64 128
TABLE_1 := $(SETS:%=features%)
TABLE_2 := $(SIZES:%=mixtures%)
PAPER_ROWS := $(TABLE_1) $(TABLE_2) two-models
ROWS ?= $(foreach row,$(PAPER_ROWS),$(row)-ul $(row)-kl) best
BEST_PENALTIES ?= -10 -20 -40 -80 -160
# AN4's digits are quick for ten states of 15 ms, and are more often lost than inserted.
WORD_PENALTIES ?= $(if $(filter an4,$(TASK)),+25 +10 -5 -20,$(BEST_PENALTIES))
BEST_SIZES ?= 4 8 16
TESTED_FOLDS ?= $(FOLDS)
ALL_FOLDS := $(sort $(FOLDS) $(foreach k,$(FOLDS),$(call other_folds,$k)))

results.tsv: $(ROWS:%=$(TASK)-%.mlf) words.mlf always
	$(HMMKIT) hresults -I words.mlf --tsv --wide --out $@ $(ROWS:%=$(TASK)-%.mlf)
	@cat $@

speakers.png: $(TASK)-features38-ul.mlf $(TASK)-features38-kl.mlf | utt2spk
	$(HMMKIT) hplot --show speakers -I words.mlf --speakers utt2spk --out $@ $^

errors.txt: $(TASK)-features38-ul.mlf
	$(HMMKIT) hresults -I words.mlf -t -p --errors 5 --out $@ $<

# Every word is a model, also those between AN4's digits.
words.dict digit-words.dict: %words.dict: | digits.dict
	awk -f $(RECIPES)/digits/whole_words.awk $(if $*,digits.dict,dict) $(SAVE)
words.dict: dict

# Utterances without a digit would only cost time.
%-used.scp: %.scp words.mlf digit-words.dict
	$(if $(filter an4,$(TASK)),awk -F'[/. ]' 'FILENAME ~ /dict/ { digit[$$1]; digit["O"]; next } \
	    FILENAME ~ /mlf/ { if (/^"/) id = $$2; else if ($$1 in digit) used[id]; next } \
	    $$5 in used' digit-words.dict words.mlf,cat) $< $(SAVE)

TRAIN := -I words.mlf --dict words.dict --skip-bad
archives = $(patsubst %,$1/%-used.h5,$(call training,$2))
config = $(if $(filter best,$1),-C mfcc39,-C wilpon38) $(addprefix -C ,$(wildcard $(CONF)/$1.cfg))

define features
$1/%.h5: %.scp
	@mkdir -p $1
	$(HMMKIT) hcopy $(call config,$1) -S $$< --out $$@
endef
$(foreach set,$(SETS) best,$(eval $(call features,$(set))))

# $(call first,SET,NAME,FOLD,OPTIONS) and $(call next,SET,NAME,FOLD,OPTIONS,EARLIER NAME)
define first
$1/$2-$3.h5: $(call archives,$1,$3) words.mlf words.dict
	$(HMMKIT) hinit $(TRAIN) --states 10 --start kmeans $4 --out $$@ $$(filter %.h5,$$^)
endef
define next
$1/$2-$3.h5: $1/$5-$3.h5 $(call archives,$1,$3)
	$(HMMKIT) hrest-unc $(TRAIN) --iterations 3 -t 500 $4 --out $$@ -H $$^
endef
# $(call chain,SET,FOLD,OPTIONS,SIZES): each size grows from the one before.
chain = $(if $(word 2,$4),$(eval $(call next,$1,$(word 2,$4),$2,$3 --mixtures $(word 2,$4),$(firstword \
    $4)))$(call chain,$1,$2,$3,$(wordlist 2,99,$4)))
$(foreach k,$(ALL_FOLDS),\
    $(foreach set,$(SETS) best,$(eval $(call first,$(set),1,$k)))\
    $(foreach set,$(SETS),$(call chain,$(set),$k,--viterbi,1 $(SIZES)))\
    $(call chain,best,$k,,1 $(BEST_SIZES))\
    $(eval $(call first,38,pair,$k,--variants 2))\
    $(eval $(call next,38,pair9,$k,--viterbi --mixtures 9,pair)))

# $(call trials,ROW,SET,MODELS,PENALTIES,FOLD,OPTIONS) recognises a fold with each of the settings.
define trials
trials/$1-$5: $(3:%=$2/%-$5.h5) $2/$(call testing,$5).h5 digit-words.dict
	rm -rf $$@ $$@.partial && mkdir -p $$@.partial
	for model in $3; do for penalty in $4; do \
	    $(HMMKIT) hvite-unc -H $2/$$$$model-$5.h5 --dict digit-words.dict $6 -p $$$$penalty \
	        --out $$@.partial/$$$$model$$$$penalty.mlf $2/$(call testing,$5).h5 || exit; done; done
	mv $$@.partial $$@
endef
# A fold takes the setting that did best on its training speakers, in the folds that held them out.
define choice
$(TASK)-$1.mlf: folds/$1-$2.mlf
folds/$1-$2.mlf: $(addprefix trials/$1-,$2 $(if $3,$(call other_folds,$2)))
	@mkdir -p folds
	$(if $3,HMMKIT=$(HMMKIT) sh $(RECIPES)/choose_across.sh folds/$1-$2.tsv $$^,cat $$</*.mlf) $$(SAVE)
endef
row = $(foreach k,$(ALL_FOLDS),$(eval $(call trials,$1,$2,$3,$4,$k,$5)))\
    $(foreach k,$(TESTED_FOLDS),$(eval $(call choice,$1,$k,$(word 2,$3)$(word 2,$4))))
KNOWN := --lengths-from words.mlf
both_lengths = $(call row,$1-ul,$2,$3,$(WORD_PENALTIES))$(call row,$1-kl,$2,$3,-0,$(KNOWN))

$(foreach set,$(SETS),$(call both_lengths,features$(set),$(set),64))
$(foreach size,$(filter-out 64,$(SIZES)),$(call both_lengths,mixtures$(size),38,$(size)))
$(TASK)-mixtures64-ul.mlf $(TASK)-mixtures64-kl.mlf: $(TASK)-mixtures64-%: $(TASK)-features38-%
$(call both_lengths,two-models,38,pair9)
# Speech Commands' task is one digit a file.
$(call row,best,best,$(BEST_SIZES),$(if $(SEARCH),-0,$(BEST_PENALTIES)),$(SEARCH))

$(patsubst %,$(TASK)-%.mlf,$(sort $(ROWS) features38-ul features38-kl)):
	cat $(or $(sort $^),$(error There is no row $(@:.mlf=))) $(SAVE)
