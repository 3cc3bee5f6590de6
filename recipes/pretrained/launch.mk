# Included by the Makefile of each recipe that builds the package's weights.
include ../../launch.mk

export PYTHONPATH := $(RECIPES)/pretrained/common:$(PYTHONPATH)
PRETRAINED := $(dir $(RECIPES))hmmkit/pretrained
.PHONY: install

# $(call replace,FILE): puts WORK's file in the package, whole or not at all.
replace = cp "$(WORK)/$1" "$(PRETRAINED)/$1.partial" && \
    mv "$(PRETRAINED)/$1.partial" "$(PRETRAINED)/$1"

# $(call add_edition,NAME): puts WORK's weights.npz there beside the earlier editions.
add_edition = sh ../common/add_edition.sh "$(WORK)/weights.npz" "$(PRETRAINED)/$1"
