# Every target first sets up .venv. book/reference/contributing.md says what each one is for.

PYTHON ?= $(shell command -v python3.11 || echo python3)
BIN := .venv/bin
READY := .venv/.ready
NOTEBOOKS ?= $(wildcard book/*.ipynb book/*/*.ipynb)
BENCHMARKS ?= $(filter-out %/buijsrogge_tables.py,$(wildcard tests/benchmarks/[a-z]*.py))
STRICT := --warningiserror --keep-going
JOBS ?= 2
PYTEST := $(BIN)/pytest -q --numprocesses $(JOBS)

# Notebooks must run in .venv, even where another kernel is also called python3.
export JUPYTER_PREFER_ENV_PATH := 1

.PHONY: book test lab edit refresh render editions browser pdf benchmarks tables
.NOTPARALLEL:

book: $(READY)
	rm -rf _build/html _build/.doctrees
	$(BIN)/jupyter-book build $(STRICT) .

test: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q --doctest-modules tandem
	$(PYTEST) --dist loadfile tests
	$(PYTEST) --dist loadfile --nbval --nbval-current-env $(NOTEBOOKS)

# my-notebooks is the reader's: a notebook is added if it is missing, and never replaced.
lab: render
	mkdir -p my-notebooks
	for notebook in _build/html/notebooks/*.ipynb; do \
	  test -e "my-notebooks/$${notebook##*/}" || cp "$$notebook" my-notebooks/ || exit; done
	$(BIN)/jupyter-lab --core-mode my-notebooks

edit: $(READY)
	$(BIN)/jupyter-lab book

refresh: $(READY)
	$(BIN)/python tests/book/refresh.py $(NOTEBOOKS)

render: $(READY)
	mkdir -p _build
	sed -e 's/execute_notebooks: force/execute_notebooks: "off"/' -e 's|book/_ext|../&|' \
	  _config.yml > _build/stored.yml
	$(BIN)/jupyter-book build $(STRICT) --config _build/stored.yml .

# These three read the pages that book or render made last, and render them if there are none.
editions: $(READY) _build/html/index.html
	$(PYTEST) --dist worksteal tests/book/editions.py

browser: $(READY) _build/html/index.html
	$(PYTEST) tests/book/browser.py

pdf: $(READY) _build/html/index.html
	$(BIN)/python tests/book/pdf.py _build/tandem-queues.pdf

benchmarks: $(READY)
	$(BIN)/pip install --quiet --constraint requirements.txt stormpy==2.0.0 ciw==3.2.7
	set -e; for script in $(BENCHMARKS); do echo $$script; $(BIN)/python $$script; done

tables: $(READY)
	$(BIN)/python tests/benchmarks/buijsrogge_tables.py

_build/html/index.html:
	$(MAKE) render

$(READY): requirements.txt pyproject.toml
	@python="$(PYTHON)"; if test -x $(BIN)/pip; then python=$(BIN)/python; fi; \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
	  found=$$($$python --version 2>&1) || found="not a Python that runs"; \
	  echo "tandem needs Python 3.11 or later, but $$python is $$found."; \
	  echo "Install a newer one, remove any .venv, and run: make PYTHON=/path/to/python"; \
	  exit 1; } >&2
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --disable-pip-version-check --quiet --requirement requirements.txt
	$(BIN)/pip install --disable-pip-version-check --quiet --no-deps --no-build-isolation --editable .
	touch $@
