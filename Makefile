# Each target sets up .venv first. It needs Python 3.11 or later and a C compiler.
PYTHON ?= python3
BIN := .venv/bin
BUILD_INPUTS := pyproject.toml setup.py $(wildcard cython_ext/* hmmkit/kernels/*.pxd)

.PHONY: install demo test lint benchmark check-install check-memory clean

install: .venv/installed

demo: .venv/installed
	$(BIN)/hmmkit demo

test: .venv/installed-dev
	$(BIN)/pytest -ra --numprocesses 2 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(CURDIR)/$(BIN):$$PATH" cython-lint cython_ext hmmkit/kernels
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

# One or more sections may be named, as in: make benchmark SECTIONS="htk scale"
benchmark: .venv/installed
	$(BIN)/pip install --quiet hmmlearn jiwer kaldi-native-fbank praat-parselmouth
	$(BIN)/python -m benchmarks $(SECTIONS)

check-install:
	PYTHON=$(PYTHON) tests/check_install.sh

check-memory: .venv/installed-dev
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

# One build serves both stamps.
.venv/installed-dev: $(BUILD_INPUTS)
	rm -f .venv/installed
	$(MAKE) .venv/installed EXTRAS=dev
	touch $@
