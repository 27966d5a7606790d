PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)
# The install leaves byte code to the first import. Without it, every start takes three times as long.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup demo lab lab-qemu test sweeps test-bounds lint check-install check-image check-cluster stubs bench clean

INSTALL := $(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check -c constraints.txt

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) -e .
	touch $@

$(VENV)/dev-installed: $(VENV)/installed
	$(INSTALL) -e '.[dev]'
	touch $@

$(VENV)/byte-code: $(VENV)/installed
	$(BIN)/python -m compileall -qq -j 0 -x /tests/ shared services $(VENV)/lib
	touch $@

setup: $(VENV)/byte-code
	$(BIN)/pathloom warm

demo: $(VENV)/installed
	$(BIN)/pathloom plan topohub:sndlib/germany50 --capacity 400 --protect shared --time-limit 10 --report plan.html

# Only when FRR itself has crashed is the lab run again: all of it after exit code 75, its last step after 76.
LAB = part=; for try in 1 2 3 4 5; do $(BIN)/python -m lab $(1) $$part; code=$$?; \
	case $$code in 75) ;; 76) part=--last-step;; *) break;; esac; done; exit $$code

lab: $(VENV)/installed
	$(call LAB)

lab-qemu: $(VENV)/installed
	$(call LAB,--qemu)

# Many tests wait on a server, so a third process keeps two cores busy.
PYTEST := $(BIN)/pytest --numprocesses 3 --dist loadfile

test: $(VENV)/dev-installed setup
	$(PYTEST) -m 'not sweep'

sweeps: $(VENV)/dev-installed setup
	$(PYTEST) -m sweep

# Compiled code does not check its indices unless it is asked to.
test-bounds: $(VENV)/dev-installed
	NUMBA_BOUNDSCHECK=1 $(PYTEST) $$(find tests -name 'test_kernels*.py')

lint: $(VENV)/dev-installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint
	$(BIN)/buf breaking --against protos/baseline.binpb
	$(BIN)/python tools/generate_stubs.py --check

check-install:
	PYTHON=$(PYTHON) tools/check_install.sh

check-image:
	tools/check_image.sh

check-cluster: $(VENV)/dev-installed
	tools/check_cluster.sh

stubs: $(VENV)/dev-installed
	$(BIN)/python tools/generate_stubs.py

# One at a time, since each needs the machine to itself.
BENCHMARKS ?= pathset placement restoration labels hose admission multilayer segments traffic coordinator finishing \
	live feed pcep load replicas formats report startup
bench: $(VENV)/dev-installed setup
	for name in $(BENCHMARKS); do echo "# $$name"; $(BIN)/python -m benchmarks.$$name || exit 1; done

clean:
	rm -rf $(VENV) dist plan.html
