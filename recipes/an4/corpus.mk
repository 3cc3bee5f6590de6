# From CMU AN4 to train.scp, test.scp, words.mlf, dict and utt2spk.
AN4_URL ?= https://github.com/cmusphinx/an4.git
AN4_COMMIT := b567d132f43304e70a2b2eca6077f22255311812

include $(RECIPES)/common.mk

# A commit's hash covers every file, so checking it out checks the download.
corpus:
	rm -rf $@.partial
	git clone --quiet --no-checkout --config transfer.fsckObjects=true $(AN4_URL) $@.partial
	git -C $@.partial checkout --quiet $(AN4_COMMIT)
	mv $@.partial $@

train.scp test.scp words.mlf dict utt2spk: | corpus
	sh "$(RECIPES)/an4/prepare.sh" $@ $(SAVE)
