"""Imports point one way, and slow libraries stay where they are needed."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "femrom"
# Each part may import those before it.
LAYERS = [
    "base", "storage", "expressions", "linalg", "model", "fem", "fd", "bound", "online",
    "reduction", "analysis", "io", "cli", "__main__",
]  # fmt: skip
MAY_IMPORT = {part: {"__version__", *LAYERS[:i]} for i, part in enumerate(LAYERS)}
for part in ("bound", "online", "reduction"):
    MAY_IMPORT[part] -= {"fem", "fd"}  # which would bring scikit-fem and SymPy with them
_HEAVY = {"skfem", "matplotlib", "meshio"}
MAY_NOT_USE = {
    **dict.fromkeys(("base", "storage", "linalg", "bound", "online"), _HEAVY | {"sympy"}),
    **dict.fromkeys(("expressions", "model"), _HEAVY | {"numba"}),
    "reduction": _HEAVY,
}
MODULES = [path for path in sorted(PACKAGE.rglob("*.py")) if path != PACKAGE / "__init__.py"]


def imports(source, package):
    """The full name of everything imported, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


def forbidden(source, package, part):
    for name in imports(source, package):
        library, *rest = name.split(".")
        upward = library == "femrom" and not (rest and rest[0] in MAY_IMPORT[part] | {part})
        if upward or library in MAY_NOT_USE.get(part, ()):
            yield name


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_a_part_imports_only_what_lies_below_it(part):
    found = {}
    for path in MODULES:
        if path.relative_to(PACKAGE).parts[0].removesuffix(".py") == part:
            package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
            found[path] = list(forbidden(path.read_bytes(), package, part))
    assert found
    assert {path: names for path, names in found.items() if names} == {}


@pytest.mark.parametrize(
    "folder",
    sorted({path.parent for path in MODULES} - {PACKAGE / "reduction"}),
    ids=lambda f: f.name,
)
def test_no_files_or_folders_within_a_folder_import_each_other_in_a_circle(folder):
    prefix, needs = ".".join(folder.relative_to(PACKAGE.parent).parts) + ".", defaultdict(set)
    for path in MODULES:
        if path.is_relative_to(folder) and path != folder / "__init__.py":
            own = path.relative_to(folder).parts[0].removesuffix(".py")
            package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
            inside = [n for n in imports(path.read_bytes(), package) if n.startswith(prefix)]
            needs[own] |= {name.removeprefix(prefix).split(".")[0] for name in inside} - {own}
    assert set(TopologicalSorter(needs).static_order()) >= set(needs)  # or it names the circle


def test_every_part_has_a_place():
    parts = {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in MODULES}
    assert parts == set(MAY_IMPORT)


@pytest.mark.parametrize(
    "source",
    [
        "import femrom",
        "import femrom.io.fields",
        "from femrom import reduce",
        "from .. import fem",
        "def late():\n    from ..reduction.build import Build",
        "from skfem.helpers import dot",
    ],
)
def test_each_way_to_import_is_seen(source):
    assert list(forbidden(source, "femrom.online", "online"))
