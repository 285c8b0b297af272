PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PLATFORMS ?= $(or $(TMPDIR),/tmp)/cfmimo-platforms
WINDOWS_TESTS ?= tests/test_windows.py tests/test_formats.py tests/studies tests/cli tests/rates/test_reference.py

.PHONY: figures test test-all lint docs benchmark package platforms

figures: $(VENV)/.installed
	$(BIN)/cfmimo reproduce --out figures

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -n 2 -m "not slow"

test-all: $(VENV)/.installed-dev
	CFMIMO_PLAIN=0 $(BIN)/pytest --numprocesses 2 --dist worksteal

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.installed-dev
	$(BIN)/python docs/web/build.py

# Some machines pin OpenBLAS to an old processor, which would slow the baselines.
benchmark: $(VENV)/.installed-dev
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m benchmarks $(SECTIONS)

package: $(VENV)/.installed-dev
	bash .ci/check-package $(BIN)/python

# Windows under Wine, and ARM under QEMU. It needs Debian 12 on x86-64, root and micromamba.
platforms:
	bash .ci/platforms/windows.sh . $(PLATFORMS)/windows $(WINDOWS_TESTS)
	bash .ci/platforms/arm.sh . $(PLATFORMS)/arm all

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@ $(VENV)/.installed
