PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# The oldest and the newest that the README claims.
PYTHONS ?= python3.11 python3.14
IN_PARALLEL = -n auto --maxprocesses 4 --dist loadfile
STUDIES = $(filter-out quick billfeld-kim,$(basename $(notdir $(wildcard configs/*.yaml))))

.PHONY: run test lint paper studies bench validate lowest pythons arm

run: $(VENV)/installed
	$(BIN)/mcsuite run quick

test: $(VENV)/installed-dev
	$(BIN)/pytest $(IN_PARALLEL)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict mcsuite

# The full study, and its tables under results/tables/.
paper: $(VENV)/installed
	$(BIN)/mcsuite run billfeld-kim
	$(BIN)/mcsuite report results/billfeld-kim --output results/tables/billfeld-kim.txt
	$(BIN)/mcsuite report results/billfeld-kim --output results/tables/billfeld-kim.tex
	$(BIN)/mcsuite report results/billfeld-kim --output results/tables/billfeld-kim.csv
	$(BIN)/mcsuite report results/billfeld-kim --output results/tables/billfeld-kim-comparison.txt --compare; \
		status=$$?; tail -n 6 results/tables/billfeld-kim-comparison.txt; exit $$status

# Every other shipped study.
studies: $(VENV)/installed
	for study in $(STUDIES); do \
		$(BIN)/mcsuite run $$study > /dev/null && \
		$(BIN)/mcsuite report results/$$study --output results/tables/$$study.txt || exit 1; \
	done
	$(BIN)/python docs/examples/terza_tsai.py > results/tables/terza-tsai-boundaries.txt

bench: $(VENV)/installed-dev
	$(BIN)/python -m benchmarks

# The checks that are too slow for `make test`.
validate: $(VENV)/installed-dev
	$(BIN)/pytest -m slow -s

# The tests, with the lowest version that pyproject.toml allows of every dependency.
lowest:
	$(PYTHON) -m venv --clear build/lowest
	$(PYTHON) scripts/lowest_versions.py > build/lowest/pins.txt
	build/lowest/bin/python -m pip install --quiet --no-compile -r build/lowest/pins.txt -e '.[dev]'
	build/lowest/bin/pytest $(IN_PARALLEL)

pythons:
	for python in $(PYTHONS); do \
		$(MAKE) test PYTHON=$$python VENV=build/$$(basename $$python) || exit 1; \
	done

arm: $(VENV)/installed
	scripts/on_arm.sh $(BIN)/python

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/installed
