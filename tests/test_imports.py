"""Imports point one way: the order that docs/architecture.md draws."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import basinplan

PACKAGE = Path(basinplan.__file__).parent
# A part may import from the rows below its own.
LAYERS = (
    ("__main__",),
    ("cli",),
    ("client",),
    ("service",),
    ("report", "api", "examples"),
    ("runs",),
    ("advice",),
    ("rules", "yields"),
    ("search", "operation"),
    ("reading",),
    ("study",),
    ("records",),
    ("fields",),
    ("documents", "faults", "limits", "arrays", "version", "v1", "_cddp"),
)
DEPTH = {part: depth for depth, parts in enumerate(LAYERS) for part in parts}


def module_name(path):
    return ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_name(path): path for path in PACKAGE.rglob("*.py")} | {"_cddp": None}


def imports(path):
    """The package's modules that a file imports, at its top or within a function."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        for name in names:
            root, _, rest = name.partition(".")
            if root == "basinplan":
                yield rest if rest in MODULES else rest.rpartition(".")[0] or "__init__"


GRAPH = {name: set(imports(path)) for name, path in MODULES.items() if path and name != "__init__"}


def test_no_part_imports_one_above_it_or_the_root():
    def allowed(importer, imported):
        own, other = (
            importer.partition(".")[0],
            imported.partition(".")[0],
        )
        return own == other or DEPTH.get(other, -1) > DEPTH[own]

    assert [(a, b) for a, targets in GRAPH.items() for b in targets if not allowed(a, b)] == []


def test_no_modules_import_each_other():
    assert len(list(TopologicalSorter(GRAPH).static_order())) >= len(GRAPH)
