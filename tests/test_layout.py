"""The direction of imports, and who may ask for the kind of a block."""

import ast
import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "sdpcut"
# A part imports only from those before it.
ORDER = [
    *("linalg", "core", "backends", "cones", "separators", "models", "formats", "check"),
    "presolve",
    *("methods", "outer", "solver", "maxcut", "integer", "api", "batch", "cli", "cvxpy", "picos"),
]
# Methods propose and the judge decides, so they share nothing but `core`.
FORBIDDEN = {"methods": {"check", "presolve"}, "outer": {"check"}, "check": {"formats"}}


def part_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("sdpcut."))


@pytest.mark.parametrize("part", sorted({part_of(p) for p in PACKAGE.rglob("*.py")} & set(ORDER)))
def test_imports_go_one_way(part):
    allowed = set(ORDER[: ORDER.index(part) + 1]) - FORBIDDEN.get(part, set())
    for path in (path for path in PACKAGE.rglob("*.py") if part_of(path) == part):
        assert set(imported_parts(path)) & set(ORDER) <= allowed, path


def test_only_the_code_of_a_cone_asks_for_the_kind_of_a_block():
    question = re.compile(
        r"\.are\(|(is|is not|==|!=|in) [({]?Kind\.|isinstance\(\w+, "
        r"(Scalars|Semidefinite|SecondOrder|Equalities|Curved|Exponential|Power)"
    )
    asking = set()
    for path in PACKAGE.rglob("*.py"):
        lines = map(str.strip, path.read_text(encoding="utf-8").splitlines())
        if any(question.search(line) and not line.startswith("assert") for line in lines):
            asking.add(path.relative_to(PACKAGE).as_posix())
    assert {name for name in asking if not name.startswith(("formats/", "core/blocks/"))} == {
        "core/kinds.py",
        "core/standard.py",  # which sorts the blocks into stacks
        "presolve/embedding.py",  # the second-order cone as a matrix
        "integer/squares.py",  # and as a sum of squares
        "methods/rebased/centred/barriers.py",
    }


def test_every_part_has_its_place_and_few_modules_are_loose():
    assert {part_of(path) for path in PACKAGE.rglob("*.py")} <= {*ORDER, "__init__", "__main__"}
    assert len(list(PACKAGE.glob("*.py"))) <= 6
