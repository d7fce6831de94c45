# Each target sets up what it needs in .venv. Only Python 3.11 or later must be there already.

PYTHON ?= $(shell for p in python3 python3.13 python3.12 python3.11 python3.14 python; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
BIN := $(CURDIR)/.venv/bin

.PHONY: demo test lint wheels test-arm test-windows clean

demo: .venv/has-plot
	"$(BIN)/unbraid" demo

test: .venv/has-test
	PATH="$(BIN):$$PATH" "$(BIN)/python" -m pytest -n 2 $(ARGS)

# mypy cannot follow the folders into their package, so it sees them through links.
lint: .venv/has-test .venv/has-lint
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	root=$$(mktemp -d) && trap 'rm -r "$$root"' EXIT && cd "$$root" && mkdir unbraid && \
	for part in package/__init__.py core stream tools; do ln -s "$(CURDIR)/$$part" unbraid; done && \
	"$(BIN)/mypy" --config-file "$(CURDIR)/pyproject.toml" --cache-dir "$(CURDIR)/.mypy_cache" \
		-p unbraid

# The plain wheel, and one with kernels inside for each platform, in dist/. PLATFORMS chooses among them.
wheels: .venv/has-build
	"$(BIN)/python" -m unbraid.tools.compile.wheels dist $(PLATFORMS)

# Real jobs under QEMU or Wine, compared with this machine's stems. They need Debian; the set-up is kept in build/.
test-arm test-windows: test-%: .venv/has-test
	$(MAKE) wheels PLATFORMS=$(if $(filter arm,$*),arm64,windows-x86-64)
	PATH="$(BIN):$$PATH" tests/platforms/set-up $* build/$* dist
	PATH="$(BIN):$$PATH" OTHER_PLATFORM="$(CURDIR)/build/$*" "$(BIN)/python" -m pytest tests/platforms/jobs.py $(ARGS)

clean:
	rm -rf .venv build dist demo *.egg-info .mypy_cache .pytest_cache .ruff_cache

.venv/ready:
	@test -n "$(PYTHON)" || { echo "Unbraid needs Python 3.11 or later; name it with PYTHON=..." >&2; exit 1; }
	$(PYTHON) -m venv .venv || { echo "On Debian or Ubuntu: apt-get install python3-venv" >&2; exit 1; }
	touch $@

.venv/has-%: pyproject.toml .venv/ready
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	"$(BIN)/python" -m compileall -q core stream tools
	touch $@
