# Rebuild the formant analyser's weights, and measure them. See docs/reference/formant-analyser.md.
#
#   make -C recipes/pretrained/formant-analyser CORPUS=dir WORK=dir [weights | evaluate | install]
#
# CORPUS holds librispeech/train/ (audio to learn from, no transcripts needed) and hillenbrand/
# (for measurement only). PYTHON needs hmmkit and the packages in requirements.txt.
include ../launch.mk

SPEECH ?= $(CORPUS)/librispeech/train
VOWELS ?= $(CORPUS)/hillenbrand

UTTERANCES ?= 1000
STEPS_1 ?= 5000
STEPS_2 ?= 1500
STEPS_3 ?= 4500
EXCERPTS ?= 1000

ifeq ($(CORPUS),)
$(error give CORPUS=dir, a folder that holds librispeech/train/ and hillenbrand/)
endif

# One thread for each job keeps the results the same on any number of cores.
export OMP_NUM_THREADS = 1
export OPENBLAS_NUM_THREADS = 1

FIRST_SHARDS := $(foreach seed,1 2 3 4,$(WORK)/synthetic-$(seed).npz)
SHARDS := $(FIRST_SHARDS) $(foreach seed,5 6,$(WORK)/synthetic-$(seed).npz)

.PHONY: all weights evaluate
.DEFAULT_GOAL := all
all: $(WORK)/evaluation.txt
weights: $(WORK)/weights.npz

$(WORK):
	mkdir -p $@

# The scripts write under a temporary name and rename, so an interruption leaves no partial target.
$(WORK)/synthetic-%.npz: | $(WORK)
	"$(PYTHON)" synthesise.py --seed $* --utterances $(UTTERANCES) --out $@

# The first network knows synthetic speech only. Each later one also learns from real speech, as
# labelled by the one before it.
$(WORK)/network-1.npz: $(FIRST_SHARDS)
	"$(PYTHON)" train_analyser.py --synthetic $^ --steps $(STEPS_1) --seed 1 --out $@

$(WORK)/real-1.npz $(WORK)/real-2.npz: $(WORK)/real-%.npz: $(WORK)/network-%.npz
	"$(PYTHON)" label.py --audio "$(SPEECH)" --weights $< --out $@

ADAPT = "$(PYTHON)" train_analyser.py --start $< --real $(word 2,$^) --synthetic $(SHARDS) --rate 0.008

$(WORK)/network-2.npz: $(WORK)/network-1.npz $(WORK)/real-1.npz $(SHARDS)
	$(ADAPT) --steps $(STEPS_2) --seed 2 --out $@

$(WORK)/network-3.npz: $(WORK)/network-2.npz $(WORK)/real-2.npz $(SHARDS)
	$(ADAPT) --steps $(STEPS_3) --seed 3 --out $@

$(WORK)/weights.npz: $(WORK)/network-3.npz $(WORK)/synthetic-7.npz
	"$(PYTHON)" calibrate.py --weights $< --synthetic $(word 2,$^) --excerpts $(EXCERPTS) \
	    --seed 4 --out $@

$(WORK)/evaluation.txt: $(WORK)/weights.npz
	"$(PYTHON)" evaluate_analyser.py "$(VOWELS)" --weights $< > $@.partial
	mv $@.partial $@
	cat $@

# Measures the weights in the package, and trains nothing.
evaluate:
	"$(PYTHON)" evaluate_analyser.py "$(VOWELS)"

install: $(WORK)/weights.npz
	$(call add_edition,formants)
