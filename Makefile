PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# A second environment, with the lowest version of each dependency, and the generator to match.
LOWEST := $(VENV)-lowest
PROTOS := PATH="$(abspath $(BIN)):$$PATH" $(LOWEST)/bin/python -m scripts.protos
BUILD := pyproject.toml setup.py $(wildcard service/memifs_service/backends/kernels/*)

.PHONY: demo test lint protos pictures bench bench-gpu

demo: $(VENV)/.run
	mkdir -p demo
	$(BIN)/memifs render triple-441 -o demo/triple-441.png
	$(BIN)/memifs reduce triple-441 -o demo/one-step.toml
	$(BIN)/memifs dimension triple-441
	@echo "The picture and the reduced model are in demo/."

test: lint
	$(BIN)/pytest --numprocesses auto --maxprocesses 4

lint: $(VENV)/.dev $(LOWEST)/pins.txt
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(PROTOS) --check

protos: $(VENV)/.dev $(LOWEST)/pins.txt
	$(PROTOS)

pictures: $(VENV)/.dev
	$(BIN)/python -m scripts.manual

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks

bench-gpu: $(VENV)/.cuda$(or $(CUDA),13)
	$(BIN)/python -m benchmarks flam3 --backend cuda

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "memifs needs Python 3.11 or later")'
	$(PYTHON) -m venv $(VENV)

# Each stamp stands for an install with the extra of that name.
$(VENV)/.%: $(BUILD) | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.$(if $(filter run,$*),,[$*])'
	$(BIN)/python -m compileall -q client service
	touch $@

$(LOWEST)/pins.txt: pyproject.toml scripts/lowest.py | $(BIN)/python
	test -x $(LOWEST)/bin/pip || $(BIN)/python -m venv $(LOWEST)
	$(BIN)/python -m scripts.lowest > $@.new
	$(LOWEST)/bin/pip install --quiet --disable-pip-version-check --no-compile --requirement $@.new
	mv $@.new $@
