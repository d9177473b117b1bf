# Each target makes .venv if need be. To choose its interpreter: make demo PYTHON=/path/to/python

NEEDED := Python 3.11 to 3.14 is needed, with its venv module.
SUITABLE := import ensurepip, sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))
PYTHON ?= $(shell for name in python3 python python3.14 python3.13 python3.12 python3.11; do \
	$$name -c '$(SUITABLE)' 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin

.PHONY: demo test quick lint docs results

demo: .venv/has-package
	$(BIN)/bsk-reentry fly scenarios/missions/demo.toml --out runs/demo

test: .venv/has-test
	$(BIN)/pytest -n 2

quick: .venv/has-test
	$(BIN)/pytest -n 2 -m "not slow"

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# From nothing each time, since Sphinx does not see that the code has changed.
docs: .venv/has-docs
	rm -rf build/docs
	$(BIN)/sphinx-build --fail-on-warning --quiet docs build/docs
	@echo "The manual is build/docs/index.html."

results: .venv/has-package
	$(BIN)/bsk-reentry campaign --from-csv benchmarks/results/headline-*.csv --out runs/results
	cp runs/results/campaign-figures/miss.png docs/results/campaign-miss.png

$(BIN)/pip:
	@"$(PYTHON)" -c '$(SUITABLE)' 2>/dev/null || \
		{ echo "$(NEEDED) Name one: make PYTHON=/path/to/python" >&2; exit 1; }
	"$(PYTHON)" -m venv .venv

$(addprefix .venv/has-,package test lint docs): .venv/has-%: pyproject.toml | $(BIN)/pip
	@$(BIN)/python -c '$(SUITABLE)' 2>/dev/null || \
		{ echo "$(NEEDED) .venv has another: remove it, and run make again." >&2; exit 1; }
	$(BIN)/python -m pip install --editable ".$(patsubst %,[%],$(filter-out package,$*))"
	touch $@
