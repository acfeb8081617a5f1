PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BUILT_FROM := pyproject.toml setup.py CMakeLists.txt package.xml $(wildcard msg/* launch/* config/* rviz/*)

.PHONY: demo test lint benchmark install clean

demo: install
	$(BIN)/cmrse demo $(ARGS)

# Three workers keep two cores busy, since the live tests often wait.
test: $(VENV)/.dev
	$(BIN)/pytest -n 3 --dist worksteal $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: install
	$(call install_extra,benchmarks)
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/slowest.py
	$(BIN)/python benchmarks/latency.py

install: $(VENV)/.installed

clean:
	rm -rf $(VENV) build cmrse_ros/msg cmrse_ros/*.so tf2_msgs *.egg-info

$(VENV)/.installed: $(BUILT_FROM)
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@touch $(VENV)/COLCON_IGNORE
	@echo "Installing into $(VENV), and building the ROS messages. This takes about two minutes."
	$(BIN)/pip install --quiet --editable ".[ros,devices,view]"
	@touch $@

$(VENV)/.dev: $(VENV)/.installed
	$(call install_extra,dev)
	$(call install_extra,cholmod) 2>$(VENV)/cholmod.log || echo "CHOLMOD's tests need libsuitesparse-dev; see $(VENV)/cholmod.log."
	@touch $@

# Installs an extra's packages without building the messages again.
install_extra = $(BIN)/pip install --quiet $$($(BIN)/python -c "from importlib.metadata import requires; \
	print(*(r.split(';')[0] for r in requires('cmrse_ros') if '$(1)' in r.partition('extra ==')[2]))")
