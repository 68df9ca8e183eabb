# Settings of your own, such as BISTABLE_HOOMD = OFF.
-include local.mk

PYTHON ?= python3
NVCC ?= nvcc
# What installs HOOMD-blue, PoCL and CUDA from conda-forge. `make run` does without it.
CONDA_TOOL ?= $(firstword $(foreach name,micromamba mamba conda,$(shell command -v $(name))))
# The HOOMD-blue component: AUTO builds it if it can, ON insists, OFF leaves it out.
BISTABLE_HOOMD ?= AUTO
export BISTABLE_HOOMD
# The OpenCL engine's tests: AUTO sets up PoCL if it can, ON insists on a device, OFF sets up nothing.
BISTABLE_OPENCL ?= AUTO

BIN := .venv/bin
BASE := .venv/base.json
TOOLS := .venv/tools.txt
INSTALLED := .venv/installed-$(BISTABLE_HOOMD)
BUILD_INPUTS := pyproject.toml CMakeLists.txt $(shell find cpp -type f)
PIP_INSTALL := -m pip install --quiet --disable-pip-version-check
# Without isolation the headers keep their paths, so that a rebuild compiles only what changed.
PIP_EDITABLE := PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python $(PIP_INSTALL) --no-build-isolation \
	--config-settings=build-dir=.venv/build --editable

HOOMD_VERSIONS := 5.4 6 7
OWN_HOOMD := .conda/hoomd-7
HAS_HOOMD := -c "import importlib.util as u; u.find_spec('hoomd').origin[0]" 2>/dev/null
OWN_POCL := .conda/pocl
HAS_OPENCL := -c "import pyopencl as cl; assert any(p.get_devices() for p in cl.get_platforms())" \
	2>/dev/null
NO_CONDA := there is no micromamba, mamba or conda on the path

.PHONY: run test validate validate-hoomd benchmark docs cuda cuda-component lint format install \
	hoomd opencl clean always

run: install
	$(BIN)/python examples/headline.py --plot out/headline.png

# With the HOOMD that was set up here, a component that does not build is a fault.
REQUIRE_COMPONENT = $(if $(filter ON,$(BISTABLE_HOOMD))$(and $(filter AUTO,$(BISTABLE_HOOMD)), \
	$(shell grep -F $(OWN_HOOMD)/ $(BASE))),--require-component)

REQUIRE_OPENCL = $(if $(filter ON,$(BISTABLE_OPENCL)),--require-opencl)
# Python with the machine's own OpenCL drivers, or else with the PoCL that was set up here.
WITH_OPENCL = $(if $(wildcard $(OWN_POCL)/ready),$(shell $(BIN)/python $(HAS_OPENCL) \
	|| echo 'OCL_ICD_VENDORS="$(CURDIR)/$(OWN_POCL)/etc/OpenCL/vendors"')) $(BIN)/python

test: install opencl
	$(WITH_OPENCL) -m pytest -n auto --maxprocesses 4 --dist loadfile \
		$(REQUIRE_COMPONENT) $(REQUIRE_OPENCL)

validate: install opencl $(if $(filter OFF,$(BISTABLE_HOOMD)),,validate-hoomd)
	$(WITH_OPENCL) -m pytest -m validate -v -s $(REQUIRE_COMPONENT) $(REQUIRE_OPENCL)

validate-hoomd: $(if $(CONDA_TOOL),$(HOOMD_VERSIONS:%=validate-hoomd-%))
	$(if $(CONDA_TOOL),,@echo "Not testing HOOMD-blue $(HOOMD_VERSIONS): $(NO_CONDA).")

# Install as a user does, and test from a folder where the sources cannot hide what was installed.
validate-hoomd-%: .conda/hoomd-%/ready always
	$(<D)/bin/python -m venv --system-site-packages build/hoomd-$*
	build/hoomd-$*/bin/python $(PIP_INSTALL) .
	build/hoomd-$*/bin/python $(PIP_INSTALL) pytest hypothesis cmake "pybind11==3.0.*"
	cd build/hoomd-$* && bin/python -m pytest --require-component ../../tests/hoomd_bistable/component

# All of them take hours. Choose as in `make benchmark BENCHMARKS=engine`.
BENCHMARKS ?= engine profiles opencl weighted sweep trajectory design prediction \
	prediction_conditions search records $(shell $(BIN)/python $(HAS_HOOMD) && echo component) machines

benchmark: install opencl
	$(PIP_EDITABLE) ".[benchmark]"
	set -e; for name in $(BENCHMARKS); do $(WITH_OPENCL) benchmarks/$$name.py; done

docs: install
	$(BIN)/python -m sphinx --fail-on-warning --quiet docs build/manual

# Compile the component's kernels in both of HOOMD's precisions. Needs neither HOOMD nor a GPU.
cuda: build/cuda/kernels64.o build/cuda/kernels32.o

build/cuda/kernels%.o: $(wildcard cpp/hoomd/kernels/* cpp/physics/*.h)
	mkdir -p $(@D)
	$(NVCC) -std=c++17 -arch=sm_80 -Werror all-warnings -Wno-deprecated-declarations \
		-Icpp -DHOOMD_LONGREAL_SIZE=$* -c cpp/hoomd/kernels/Launch.cu -o $@

# Compile and link the component's whole GPU branch. Needs conda, but no GPU.
cuda-component: .conda/cuda/ready
	$(CONDA_TOOL) run --prefix "$(CURDIR)/.conda/cuda" bash tools/build_for_gpu.sh build/cuda/component

CPP_SOURCES = $(shell find cpp tests -name '*.h' -o -name '*.cc' -o -name '*.cu' -o -name '*.cuh')

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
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

# $(call create,packages) makes the environment that holds the target, from conda-forge alone.
define create
	$(if $(CONDA_TOOL),,$(error Cannot make $(@D): $(NO_CONDA)))
	rm -rf $(@D)
	$(CONDA_TOOL) create --yes --quiet --prefix "$(CURDIR)/$(@D)" --override-channels \
		--channel conda-forge $(1)
	touch $@
endef

FOR_HOOMD := "python>=3.11" eigen=3.4

.PRECIOUS: .conda/hoomd-%/ready
.conda/hoomd-%/ready:
	$(call create,$(FOR_HOOMD) "hoomd=$*.*=*cpu*")

.conda/cuda/ready:
	$(call create,$(FOR_HOOMD) "hoomd=7.*=*cpu*" cuda-version=12.9 cuda-nvcc cuda-cudart-dev \
		cuda-profiler-api cmake ninja pybind11=3.0)

$(OWN_POCL)/ready:
	$(call create,"pocl-cpu=7.*")

# Get PoCL, which runs OpenCL on the CPU, unless the machine has an OpenCL device.
opencl: install
	@$(if $(filter OFF,$(BISTABLE_OPENCL)),true,$(BIN)/python $(HAS_OPENCL)) \
		|| test -e $(OWN_POCL)/ready \
		|| $(if $(CONDA_TOOL),$(MAKE) --no-print-directory $(OWN_POCL)/ready ||) \
		echo "Skipping the OpenCL engine's tests:" \
			"$(if $(CONDA_TOOL),$(CONDA_TOOL) could not install PoCL,$(NO_CONDA))."

# Get HOOMD for the tests, unless PYTHON or .venv has it.
hoomd:
	@$(PYTHON) $(HAS_HOOMD) || $(BIN)/python $(HAS_HOOMD) || $(OWN_HOOMD)/bin/python $(HAS_HOOMD) \
		|| $(if $(CONDA_TOOL),$(MAKE) --no-print-directory $(OWN_HOOMD)/ready ||) \
		echo "Skipping the HOOMD-blue component and its tests:" \
			"$(if $(CONDA_TOOL),$(CONDA_TOOL) could not install HOOMD-blue,$(NO_CONDA))."

WANTS_HOOMD := $(and $(filter-out OFF,$(BISTABLE_HOOMD)),$(filter test validate,$(MAKECMDGOALS)))

$(BASE): always $(if $(WANTS_HOOMD),hoomd)
	@$(PYTHON) tools/prepare_venv.py $(OWN_HOOMD)/bin/python

# The tools go in while .venv does not see the packages beside HOOMD, so that it has its own.
$(TOOLS): pyproject.toml $(BASE)
	$(BIN)/python -c "$$LIST_TOOLS" > $@.new
	WITHOUT_HOOMD=1 $(BIN)/python $(PIP_INSTALL) --requirement $@.new
	mv $@.new $@

$(INSTALLED): $(BUILD_INPUTS) $(TOOLS)
	rm -f .venv/installed*
	$(PIP_EDITABLE) ".[optimize,dev]"
	touch $@

clean:
	rm -rf .venv .conda build dist out
