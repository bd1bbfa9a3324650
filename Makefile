# PYTHON must be 3.11 or newer.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST := $(VENV)-oldest
LIBRARIES := $(VENV)-libraries
D3RLPY := $(VENV)-d3rlpy
RLLIB := $(VENV)-rllib
PYTEST := pytest -n auto --maxprocesses 4 --dist worksteal
# The shipped policies were trained with this torch.
TORCH := torch==2.13.0

.PHONY: demo test test-oldest test-libraries lint

demo: $(VENV)/.base
	$(BIN)/v2g-gym benchmark --report report.html

test: $(VENV)/.dev
	$(BIN)/$(PYTEST)

# The same tests, with every dependency at the oldest version that pyproject.toml allows.
test-oldest: $(OLDEST)/.dev
	$(OLDEST)/bin/$(PYTEST)

# The examples of docs/libraries.md, with the libraries that they use.
# d3rlpy and RLlib each pin a version of Gymnasium, so each gets an environment of its own.
test-libraries: $(LIBRARIES)/.dev $(D3RLPY)/.dev $(RLLIB)/.dev
	$(LIBRARIES)/bin/pytest tests/libraries.py -k 'not d3rlpy and not RLlib'
	$(D3RLPY)/bin/pytest tests/libraries.py -k d3rlpy
	$(RLLIB)/bin/pytest tests/libraries.py -k RLlib

lint: $(VENV)/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy

%/bin/pip:
	$(PYTHON) -m venv $*

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -e .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install $(TORCH)
	$(BIN)/pip install -e '.[dev]'
	touch $@

# pandas 2.2.2 is the first 2.2 that runs on numpy 2.
# The tests need Gymnasium 1.1, so 1.0 is left to test-libraries, where d3rlpy installs it.
$(OLDEST)/.dev: pyproject.toml | $(OLDEST)/bin/pip
	sed 's/\[[a-z0-9]*\]>=/>=/' $< | grep -oE '[a-z0-9-]+>=[0-9.]+' | sed 's/>=/==/; s/^pandas==2.2$$/&.2/; /^gymnasium==1.0$$/d' > $(OLDEST)/floors.txt
	$(OLDEST)/bin/pip install $(TORCH)
	$(OLDEST)/bin/pip install -c $(OLDEST)/floors.txt -e '.[test]'
	touch $@

$(LIBRARIES)/.dev: PACKAGES := -e '.[rl,multiagent]' 'minari[create,hdf5]' supersuit tianshou torchrl
$(D3RLPY)/.dev: PACKAGES := -e '.[offline]' d3rlpy
$(RLLIB)/.dev: PACKAGES := -e . 'ray[rllib]'
$(LIBRARIES)/.dev $(D3RLPY)/.dev $(RLLIB)/.dev: %/.dev: pyproject.toml | %/bin/pip
	echo $(TORCH) > $*/torch.txt
	$*/bin/pip install $(TORCH)
	$*/bin/pip install -c $*/torch.txt $(PACKAGES) hypothesis pytest
	touch $@
