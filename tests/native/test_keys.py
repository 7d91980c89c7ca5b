"""A key changes with all that changes the machine code, and with nothing else."""

import ast
import inspect

import numpy as np
import pytest

from fraczip.native import listing, program, simd, target, variant
from fraczip.native.ahead import STARTING_COST, useful_processes
from fraczip.native.target import Target
from fraczip.native.variant import Variant

V3 = Target("linux", "x86_64", "x86-64-v3")
BYTES = ("array", "B", 1)
SOURCE = '''
import numpy as np
from fraczip.native.simd import load, total
TABLES = (np.arange(2000), 3)
def callee(value, shift=1):
    """Its purpose."""
    return (
        value
        << shift
    )

def root(values):
    return callee(total(load(values, 0, 8))) + TABLES[0][1000]  # A remark.

def unrelated():
    return 5
'''


@pytest.fixture
def function_of(tmp_path):
    def function_of(source):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.py"
        path.write_bytes(source.encode())
        names = {}
        exec(compile(source, str(path), "exec"), names)
        return names["root"]

    return function_of


@pytest.mark.parametrize(
    ("old", "new", "changes"),
    [
        ("<< shift", ">> shift", True),
        ("shift=1", "shift=2", True),
        ("np.arange(2000)", "np.where(np.arange(2000) == 1000, 0, np.arange(2000))", True),
        ("load, total", "load, lowest as total", True),
        ("Its purpose.", "Another.\n\n    And more.", False),
        ("A remark.", "Another.", False),
        ("return 5", "return 6", False),
        ("import numpy", "\n\nimport numpy", False),
        ("\n", "\r\n", False),
    ],
)
def test_edits(function_of, old, new, changes):
    before, after = (
        Variant(function_of(source), (BYTES,), V3).key()
        for source in (SOURCE, SOURCE.replace(old, new))
    )
    assert (before != after) == changes


@pytest.mark.parametrize("options", [{"legacy": "1.13"}, {"legacy": "1.25"}, {"precision": 1}])
def test_print_options_change_no_key(function_of, options):
    constants = "(np.arange(2000), np.float32(0.123), np.int16(3), np.float64(1 / 3), np.True_)"
    source = SOURCE.replace("(np.arange(2000), 3)", constants)
    each = Variant(function_of(source), (BYTES,), V3)
    with np.printoptions(**options):
        key = each.key()
    assert key == each.key()


def test_types_target_and_checks(function_of):
    plain = Variant(function_of(SOURCE), (BYTES,), V3)
    others = [
        plain._replace(layouts=(("array", "b", 1),)),
        plain._replace(layouts=(("array", "B", 2),)),
        plain._replace(checked=True),
        *(plain._replace(target=V3._replace(**{field: "other"})) for field in Target._fields),
    ]
    assert len({each.key() for each in [plain, *others]}) == 7


def test_a_key_covers_the_primitives_that_are_used():
    names = {name for name, value in vars(simd).items() if hasattr(value, "is_primitive")}
    digests = {variant.generators_digest([name]) for name in names}
    assert len(digests - {variant.generators_digest([])}) == len(names)


def test_source_that_changed_after_the_import_is_noticed(function_of):
    same, changed = function_of(SOURCE), function_of(SOURCE)
    with open(changed.__code__.co_filename, "w") as file:
        file.write(SOURCE.replace(") + TABLES", ") - TABLES"))
    assert program.is_as_on_disk(same) and not program.is_as_on_disk(changed)


def test_an_array_that_would_be_kept_by_its_address_is_refused(function_of):
    for array in ("np.arange(10**6)", "np.arange(4000)[::2]"):
        with pytest.raises(TypeError, match="small, contiguous"):
            program.fingerprint(function_of(SOURCE.replace("np.arange(2000)", array)))


def test_the_quick_reading_of_source_misses_no_statement():
    def parsed(source):
        (definition,) = ast.parse(source).body
        if ast.get_docstring(definition):
            del definition.body[0]
        return ast.dump(definition)

    roots = {function for function, _ in listing.needed_for(None)}
    for function in {function for root in roots for function in program.reached(root)}:
        assert parsed(program.statements(function)) == parsed(inspect.getsource(function))


def test_tiers():
    haswell = target.TIERS["x86_64"]["x86-64-v3"]
    assert target.best_tier("x86_64", haswell | {"avx512f"}) == "x86-64-v3"
    assert target.best_tier("x86_64", haswell - {"bmi2"}) == "x86-64-v2"
    assert target.best_tier("x86_64", haswell - {"popcnt"}) == "generic"
    assert target.best_tier("aarch64", {"neon"}) == "generic"


def test_no_more_compilers_start_than_shorten_the_wait(monkeypatch):
    monkeypatch.setattr("fraczip.native.threads.limit", lambda: 64)
    assert useful_processes([10] * 30) == 1
    assert useful_processes([10 * STARTING_COST, *[STARTING_COST] * 5]) == 2
    assert useful_processes([STARTING_COST] * 100) == 64
