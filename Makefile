# Settings of your own, such as BISTABLE_HOOMD = OFF.
-include local.mk

PYTHON ?= python3
NVCC ?= nvcc
# The HOOMD-blue component: AUTO builds it if PYTHON has HOOMD, ON insists, OFF leaves it out.
BISTABLE_HOOMD ?= AUTO
export BISTABLE_HOOMD

BIN := .venv/bin
TOOLS := .venv/tools.txt
INSTALLED := .venv/installed-$(BISTABLE_HOOMD)
BUILD_INPUTS := pyproject.toml CMakeLists.txt $(shell find cpp -type f)
# Without isolation the headers keep their paths, so that a rebuild compiles only what changed.
PIP_EDITABLE := $(BIN)/python -m pip install --quiet --disable-pip-version-check \
	--no-build-isolation --config-settings=build-dir=build/editable --editable

.PHONY: run test validate benchmark docs cuda lint format install clean

run: install
	$(BIN)/python examples/headline.py --plot out/headline.png

test: install
	$(BIN)/python -m pytest

validate: install
	$(BIN)/python -m pytest -m validate -v -s

# All of them take hours. Choose as in `make benchmark BENCHMARKS=engine`.
BENCHMARKS ?= engine sweep trajectory design prediction search records \
	$(if $(shell $(PYTHON) -c "import hoomd; print(1)" 2>/dev/null),component)

benchmark: install
	$(PIP_EDITABLE) ".[benchmark]"
	set -e; for name in $(BENCHMARKS); do $(BIN)/python benchmarks/$$name.py; done

docs: install
	$(BIN)/python -m sphinx --fail-on-warning --quiet docs build/manual

# Compile the component's kernels in both of HOOMD's precisions. Needs neither HOOMD nor a GPU.
cuda: build/cuda/kernels64.o build/cuda/kernels32.o

build/cuda/kernels%.o: $(wildcard cpp/hoomd/kernels/* cpp/physics/*.h)
	mkdir -p $(@D)
	$(NVCC) -std=c++17 -arch=sm_80 -Werror all-warnings -Wno-deprecated-declarations \
		-Icpp -DHOOMD_LONGREAL_SIZE=$* -c cpp/hoomd/kernels/Launch.cu -o $@

CPP_SOURCES = $(shell find cpp tests -name '*.h' -o -name '*.cc' -o -name '*.cu' -o -name '*.cuh')

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CPP_SOURCES)

format: install
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CPP_SOURCES)

install: $(INSTALLED)

define LIST_TOOLS
import tomllib
project = tomllib.load(open("pyproject.toml", "rb"))
dev = project["project"]["optional-dependencies"]["dev"]
print(*project["build-system"]["requires"], "cmake", "ninja", *dev, sep="\n")
endef
export LIST_TOOLS

# The tools go in while .venv is closed, so that it has its own. It then opens to the packages of
# PYTHON, because HOOMD cannot be installed with pip.
$(TOOLS): pyproject.toml
	$(PYTHON) -m venv $(if $(wildcard $(BIN)/pip),--without-pip) .venv
	$(BIN)/python -c "$$LIST_TOOLS" > $@.new
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --requirement $@.new
	$(PYTHON) -m venv --without-pip --system-site-packages .venv
	mv $@.new $@

$(INSTALLED): $(BUILD_INPUTS) $(TOOLS)
	rm -f .venv/installed*
	$(PIP_EDITABLE) ".[optimize,dev]"
	touch $@

clean:
	rm -rf .venv build dist out
