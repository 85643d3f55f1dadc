PYTHON ?= python3
BIN := .venv/bin
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 NUMBA_NUM_THREADS=1
# glibc would hand the pages of each large array back to the kernel, and then fault them in again.
KEEP_PAGES := MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_TRIM_THRESHOLD_=268435456
# Without cached bytecode, each process that the tests start would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup demo test test-slow lint faults bench studies

setup: .venv/.every-extra

demo: .venv/.product
	$(BIN)/seepwatch demo

# Three at once, since many tests wait for a server.
test: .venv/.test
	$(ONE_THREAD) $(KEEP_PAGES) $(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder -m "not slow"

test-slow: .venv/.every-extra
	$(ONE_THREAD) $(BIN)/pytest --numprocesses 3 --maxschedchunk 1 -m slow

# The fault suite at length. Give another SEED for other moments.
SEED ?= 1
faults: .venv/.every-extra
	FAULT_ROUNDS=10 FAULT_SEED=$(SEED) $(BIN)/pytest --numprocesses 2 tests/daemon/service/test_faults.py

# The peers get an environment of their own, so that the product's never holds them.
bench: .venv-bench/.ready
	for script in inversion_speed ert_peers emd_speed mt_speed filter_speed seepage_speed start_up dashboard_pages live_load; do \
		echo "== $$script"; $(ONE_THREAD) .venv-bench/bin/python benchmarks/$$script.py || exit; done

# The accuracy figures in docs/. They take about an hour.
studies: .venv-bench/.ready
	for script in forward_accuracy inversion_coverage inversion_field inversion_study masw_picking seepage_trials \
			seepage_limits seepage_streams emd_quality seismic_field mt_estimation mt_field reflection_accuracy; do \
		echo "== $$script"; $(ONE_THREAD) .venv-bench/bin/python benchmarks/$$script.py || exit; done

lint: .venv/.every-extra
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --constraint constraints.txt --editable .
	touch $@

.venv/.test: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --constraint constraints.txt --editable '.[test]'
	touch $@ .venv/.product

.venv/.every-extra: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --constraint constraints.txt --editable '.[dev]'
	touch $@ .venv/.test .venv/.product

# pyGIMLi and aurora need different versions of setuptools, so pyGIMLi stands apart.
.venv-bench/.ready: pyproject.toml constraints.txt benchmarks/peers.txt
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --constraint constraints.txt --requirement benchmarks/peers.txt --editable '.[mt]'
	$(PYTHON) -m venv .venv-bench/pygimli
	.venv-bench/pygimli/bin/pip install pygimli==1.6.1
	touch $@
