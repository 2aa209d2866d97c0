PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench

demo: .venv/with-nothing
	$(BIN)/lowprec qr hilbert:m=8,n=4 -p single --load examples/mine.py --simulate \
	    --method gram_schmidt --blame
	@echo
	@echo "Next, try a built-in method, and then a study that draws a figure:"
	@echo "  $(BIN)/lowprec qr van-loan:mu=1e3 -p half --pivoting column"
	@echo "  $(BIN)/lowprec run signs-table"
	@echo "docs/tutorial.md goes on from there."

# The workers fill the cores, so BLAS gets no more threads. Without cached bytecode, each process
# that the tests start would compile the package again.
test: .venv/with-test
	OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= \
	    $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: .venv/with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict lowprec

# These variables would hold LAPACK, a peer, or our own start-up below its best.
bench: .venv/with-bench
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE -u PYTHONDONTWRITEBYTECODE $(BIN)/python -m benchmarks $(PARTS)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# One stamp for each extra that is installed.
.venv/with-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".$(if $(filter nothing,$*),,[$*])"
	touch $@
