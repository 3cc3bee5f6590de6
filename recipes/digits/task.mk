# The two digit tasks. CORPUS decides which; without it TASK does, and the corpus is downloaded.
# Each gives words.mlf, dict, digits.dict, utt2spk and, for each of its FOLDS, names of SET.scp
# lists: $(call training,FOLD), $(call tuning,FOLD) of training speakers, and $(call testing,FOLD).
TASK ?= $(if $(wildcard corpus/validation_list.txt),commands,an4)
include $(RECIPES)/digits/$(TASK).mk
