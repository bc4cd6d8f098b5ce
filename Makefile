# make book       execute the book and build its site (ARGS="return_levels -p return_period 50")
# make test       run the tests, then check the notebooks
# make notebooks  refresh the committed notebooks (CHAPTERS="data framework")
# make lint, make bench, make clean

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
HAVE_DATA := import sys, tailfuse.datasets as d; sys.exit(not d.paper_available())

# Kernels and tests must find this environment's programs first.
export PATH := $(abspath $(BIN)):$(PATH)
unexport MPLBACKEND

.PHONY: book test test-library test-notebooks notebooks lint bench clean
.NOTPARALLEL:

book: $(READY)
	$(BIN)/tailfuse book $(ARGS)

test: test-library test-notebooks

test-library: $(READY)
	$(ONE_THREAD) $(BIN)/python -m pytest -n 2

test-notebooks: export TAILFUSE_OFFLINE := 1
test-notebooks: $(READY)
	@if $(BIN)/python -c "$(HAVE_DATA)"; then \
	    $(ONE_THREAD) $(BIN)/python -m pytest --nbval --nbval-current-env \
	        --nbval-cell-timeout 1800 -n 2 --dist loadscope notebooks/*.ipynb; \
	elif [ "$$TAILFUSE_STRICT" = 1 ]; then \
	    echo "TAILFUSE_STRICT=1, but the paper's data are missing: set TAILFUSE_DATA." >&2; exit 1; \
	else \
	    echo "Without the paper's data, the notebooks are executed on the synthetic coast."; \
	    $(BIN)/tailfuse book -p dataset synthetic --out _build/synthetic; \
	fi

notebooks: $(READY)
	$(BIN)/python -m tailfuse.book $(CHAPTERS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(READY)
	$(BIN)/python tests/benchmarks/run.py $(ARGS)

clean:
	rm -rf _build dist

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('Python 3.11 or later is needed: make PYTHON=python3.11')"
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r requirements.txt
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps --no-build-isolation -e .
	touch $@
