# Every target sets up .venv by itself. All it needs is Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FRACZIP := $(BIN)/fraczip
SAMPLES := camera astronaut text fern
IMAGES ?= samples

# An editable install holds no kernels, so it need not fetch the compiler twice.
INSTALL := FRACZIP_BUILD_KERNELS=none $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo wheel kernel-list bench papers test test-full test-arm fuzz lint clean
.DELETE_ON_ERROR:

demo: $(VENV)/.installed
	@mkdir -p demo
	$(FRACZIP) encode $(SAMPLES:%=samples/%.png) --ratio 30 -o demo/ --force
	$(FRACZIP) decode $(SAMPLES:%=demo/%.fzip) --force
	$(FRACZIP) decode demo/fern.fzip --scale 2 -o demo/fern-2x.png
	$(FRACZIP) encode samples/camera.png -m hv -q 60 -o demo/camera-hv.fzip
	$(FRACZIP) decode demo/camera-hv.fzip --iterations 8 --start samples/text.png -o demo/iterations.gif
	$(FRACZIP) compare samples/ -m hybrid -m hv --ratio 30 --html demo/report.html
	@echo; echo "The restored pictures are in demo/, and their originals in samples/."
	@echo "To see fractal maps turn a page of text into a photograph, open demo/iterations.gif"
	@echo "To see the default and the fractal coder hv beside five other codecs, open demo/report.html"

wheel: $(VENV)/.installed-web
	FRACZIP_BUILD_KERNELS=all $(BIN)/python -m build --wheel --no-isolation

kernel-list: $(VENV)/.installed
	$(BIN)/python -m tools.list_kernels

bench: $(VENV)/.installed
	@$(BIN)/python -m tools.bench.tables "$(IMAGES)" $(OPTIONS)

papers: $(VENV)/.installed
	@$(BIN)/python -m tools.papers $(OPTIONS)

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 -m "not slow"

test-full: $(VENV)/.installed-cluster $(VENV)/.installed-web
	$(BIN)/pytest -n 2 -m slow

test-arm: $(VENV)/.installed-dev
	$(BIN)/python -m tools.arm

fuzz: $(VENV)/.installed
	$(BIN)/python -m tools.fuzz --count 20000
	$(BIN)/python -m tools.fuzz_jpeg --count 20000

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

clean:
	rm -rf demo build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable .
	@$(BIN)/python -m compileall -q fraczip
	@touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(INSTALL) --editable ".[dev]"
	@touch $@

$(VENV)/.installed-cluster: $(VENV)/.installed-dev
	$(INSTALL) --editable ".[cluster]"
	@touch $@

$(VENV)/.installed-web: $(VENV)/.installed-dev
	$(INSTALL) --editable ".[web]"
	@touch $@
