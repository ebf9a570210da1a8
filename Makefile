PYTHON ?= python3
BIN := .venv/bin
# Python compiles what it imports, which is a small part of what is installed.
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps --no-compile

.PHONY: install install-dev run test check-install lint format pins

install: .venv/.installed
install-dev: .venv/.installed-dev

run: install
	$(BIN)/fecg up --demo $(ARGS)

# glibc would hand each freed array back to the system, and fault in the next one page by page.
test: export MALLOC_TRIM_THRESHOLD_ = 67108864
test: export MALLOC_MMAP_THRESHOLD_ = 16777216
test: install-dev
	$(BIN)/pytest -n 3 --dist loadfile $(ARGS)

check-install: install-dev
	$(BIN)/python -m tests.check_install

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: install-dev
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

# Pins for every platform and Python version. ARGS=--upgrade moves them to the newest releases.
PIN := $(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml
pins: install-dev
	$(PIN) --generate-hashes -o deploy/requirements.txt $(ARGS)
	$(PIN) --extra dev --extra amplifiers -c deploy/requirements.txt -o requirements-dev.txt $(ARGS)

$(BIN)/python:
	@[ -n "$(ANY_PLATFORM)" ] || $(PYTHON) deploy/check_platform.py
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml dsp/__init__.py deploy/requirements.txt | $(BIN)/python
	$(PIP) -r deploy/requirements.txt
	$(PIP) --editable .
	@touch $@

.venv/.installed-dev: .venv/.installed requirements-dev.txt
	$(PIP) -r requirements-dev.txt
	@touch $@
