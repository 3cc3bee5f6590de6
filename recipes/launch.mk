# Included by a recipe's Makefile. Runs the recipe's steps.mk inside WORK, where `corpus` is a
# link to CORPUS or, without CORPUS, is downloaded by the steps.
WORK ?= work
RECIPES := $(abspath $(dir $(lastword $(MAKEFILE_LIST))))
HMMKIT ?= $(or $(wildcard $(dir $(RECIPES)).venv/bin/hmmkit),hmmkit)
GOALS := $(or $(MAKECMDGOALS),results.tsv)

.PHONY: $(GOALS) steps
$(GOALS): steps
	@:

steps:
	@command -v "$(HMMKIT)" >/dev/null || \
	    { echo "hmmkit is not installed. Run 'make install' in the top folder." >&2; exit 1; }
	@mkdir -p "$(WORK)"
	@sh "$(RECIPES)/link_corpus.sh" "$(CORPUS)" "$(WORK)/corpus" "$(PWD)"
	$(MAKE) -C "$(WORK)" -f "$(CURDIR)/steps.mk" RECIPES="$(RECIPES)" HMMKIT="$(HMMKIT)" $(GOALS)
