# Included by each recipe's Makefile. The target row-NAME runs the recipe's run.sh for that row.
# Variables given to make reach run.sh through the environment.
WORK ?= work
RECIPES := $(abspath $(dir $(lastword $(MAKEFILE_LIST))))
HMMKIT ?= $(or $(wildcard $(dir $(RECIPES)).venv/bin/hmmkit),hmmkit)
PYTHON ?= $(or $(wildcard $(dir $(RECIPES)).venv/bin/python),python3)
export WORK HMMKIT PYTHON
export PYTHONPATH := $(RECIPES)/common$(if $(PYTHONPATH),:$(PYTHONPATH))
unexport CDPATH

MAKEFLAGS += --no-builtin-rules
.DEFAULT_GOAL := results.tsv
.PHONY: results.tsv work-folder

work-folder:
	@command -v "$(HMMKIT)" >/dev/null || \
	    { echo "hmmkit is not installed. Run 'make install' in the top folder." >&2; exit 1; }
	@mkdir -p "$(WORK)"
	@sh "$(RECIPES)/link_corpus.sh" "$(CORPUS)" "$(WORK)/corpus" "$(PWD)"

row-%: work-folder
	bash run.sh $*

# The command of a table such as results.tsv: joins the scores of the rows that it depends on.
JOIN_SCORES = cd "$(WORK)" && \
    awk 'NR == 1 || FNR > 1' $(or $(^:row-%=scores/%.tsv),$(error ROWS is empty)) > $@.partial && \
    mv $@.partial $@ && cat $@
