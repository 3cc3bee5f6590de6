# Each target sets up .venv first. It needs Python 3.11 or later and a C compiler.
PYTHON ?= python3
BIN := .venv/bin
BUILD_INPUTS := pyproject.toml setup.py $(wildcard cython_ext/* hmmkit/kernels/*.pxd)

.PHONY: install demo test test-network test-lowest lint benchmark check-install check-memory clean

install: .venv/installed

demo: .venv/installed
	$(BIN)/hmmkit demo

PYTEST := $(BIN)/pytest -ra --numprocesses 2 --dist worksteal

test: .venv/installed-test
	$(PYTEST) -m "not network"

test-network: .venv/extra-network
	$(PYTEST) -m network

# The tests that lean most on the libraries: options, stored files, audio, features, plots, Dask.
QUICK_TESTS := tests/cli/test_htk_habits.py tests/cli/test_options.py tests/test_stored_files.py \
    tests/features tests/sound \
    tests/base/test_scale.py::test_a_cluster_gives_the_local_features_and_results

test-lowest: .venv/lowest/installed
	PYTHONPATH="$(CURDIR)/.venv/lowest" $(PYTEST) $(QUICK_TESTS)

# mypy checks the recipes' calls of PyTorch against PyTorch itself.
lint: .venv/extra-lint .venv/extra-network
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(CURDIR)/$(BIN):$$PATH" cython-lint cython_ext hmmkit/kernels
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

# One or more sections may be named, as in: make benchmark SECTIONS="htk scale"
benchmark: .venv/installed
	$(BIN)/pip install --quiet hmmlearn jiwer kaldi-native-fbank matplotlib praat-parselmouth pocketsphinx torch transformers
	$(BIN)/python -m benchmarks $(SECTIONS)

check-install:
	PYTHON=$(PYTHON) tests/check_install.sh

check-memory: .venv/installed-test
	tests/check_memory.sh

clean:
	rm -rf .venv build *.egg-info hmmkit/kernels/*.so

# Prints what the project needs, with the extras that follow it.
REQUIREMENTS := import sys, tomllib; own = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
    print(*own["dependencies"], *sum(map(own["optional-dependencies"].get, sys.argv[1:]), []))

# The kernels compile while the dependencies are installed.
.venv/installed: $(BUILD_INPUTS)
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-deps --editable . & \
	    $(BIN)/pip install --quiet --no-warn-conflicts $$($(BIN)/python -c '$(REQUIREMENTS)' $(EXTRAS)); \
	    status=$$?; wait $$! && exit $$status
	$(BIN)/python -m compileall -q hmmkit
	touch $@

# The lowest versions that pyproject.toml allows, in a folder that goes in front of .venv's own.
.venv/lowest/installed: .venv/installed-test
	rm -rf $(@D)
	$(BIN)/pip install --quiet --no-warn-conflicts --only-binary :all: --target $(@D) \
	    $$($(BIN)/python -c '$(REQUIREMENTS)' cluster plot | sed 's/>=/==/g')
	touch $@

# One build serves both stamps.
.venv/installed-test: $(BUILD_INPUTS)
	rm -f .venv/installed
	$(MAKE) .venv/installed EXTRAS=test
	touch $@

.venv/extra-%: .venv/installed-test
	$(BIN)/pip install --quiet $$($(BIN)/python -c '$(REQUIREMENTS)' $*)
	touch $@
