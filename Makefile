PYTHON ?= python3
JOBS ?= 2
# Passed on to pytest, `python -m data_tools.reproduce` or `asv run`.
ARGS ?=

.PHONY: demo test test-oldest docs lint reproduce bench bench-check

demo: .venv-demo/installed
	.venv-demo/bin/fpcnum demo

test: .venv/installed
	.venv/bin/python -m pytest -n $(JOBS) --dist worksteal $(ARGS)

# The lowest version of each dependency that pyproject.toml allows.
test-oldest: .venv-oldest/installed
	.venv-oldest/bin/python -m pytest -n $(JOBS) --dist worksteal $(ARGS)

# The gallery's pages are made afresh, so that every example runs.
docs: .venv-docs/installed
	rm -rf docs/gallery
	.venv-docs/bin/sphinx-build --quiet --fail-on-warning --fresh-env docs build/html

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

reproduce: .venv/installed
	.venv/bin/python -m data_tools.reproduce --jobs $(JOBS) $(if $(filter-out 0,$(QUICK)),--quick) $(ARGS)

# asv builds the last commit in an environment of its own, with the peers.
bench: .venv-bench/installed
	cd asv_benchmarks && ../.venv-bench/bin/asv machine --yes
	cd asv_benchmarks && ../.venv-bench/bin/asv run --show-stderr $(ARGS) 'HEAD^!'
	cd asv_benchmarks && ../.venv-bench/bin/asv publish

# Whether asv can find every benchmark, and run a small one, on the working tree.
bench-check: .venv/installed
	cd asv_benchmarks && ../.venv/bin/asv machine --yes
	cd asv_benchmarks && ../.venv/bin/asv check --python=same
	cd asv_benchmarks && ../.venv/bin/asv run --python=same --show-stderr -b 'exact.Growth.track_seconds\(10000\)'

.venv-demo/installed: PACKAGES = --editable .
.venv/installed: PACKAGES = --editable '.[dev]'
.venv-docs/installed: PACKAGES = --editable '.[docs]'
.venv-oldest/installed: PACKAGES = --editable '.[test]' $(shell $(PYTHON) -m data_tools.oldest)
.venv-bench/installed: PACKAGES = 'asv>=0.6.4' virtualenv

# The stamp is written last, so that an interrupted install is taken up again.
%/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fpcnum needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv $*
	$*/bin/python -m pip install --quiet --disable-pip-version-check $(PACKAGES)
	@touch $@
