# PYTHON must be 3.11 or newer.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST := $(VENV)-oldest
LIBRARIES := $(VENV)-libraries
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
test-libraries: $(LIBRARIES)/.dev
	$(LIBRARIES)/bin/pytest tests/libraries.py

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
$(OLDEST)/.dev: pyproject.toml | $(OLDEST)/bin/pip
	sed 's/\[[a-z0-9]*\]>=/>=/' $< | grep -oE '[a-z0-9-]+>=[0-9.]+' | sed 's/>=/==/; s/^pandas==2.2$$/&.2/' > $(OLDEST)/floors.txt
	$(OLDEST)/bin/pip install $(TORCH)
	$(OLDEST)/bin/pip install -c $(OLDEST)/floors.txt -e '.[test]'
	touch $@

$(LIBRARIES)/.dev: pyproject.toml | $(LIBRARIES)/bin/pip
	echo $(TORCH) > $(LIBRARIES)/torch.txt
	$(LIBRARIES)/bin/pip install $(TORCH)
	$(LIBRARIES)/bin/pip install -c $(LIBRARIES)/torch.txt -e '.[rl,multiagent]' hypothesis pytest \
		'minari[create,hdf5]' supersuit tianshou torchrl
	touch $@
