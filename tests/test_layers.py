"""The package's folders import one way, as docs/architecture.md says."""

import ast
from pathlib import Path

import hetfast

PACKAGE = Path(hetfast.__file__).parent

DATA = {"data", "shards"}
STATS = {"stats", "inference", *DATA}
LINEAR = {"linear", "panel", *STATS}
MODELS = {"scedastic", "volatility", *LINEAR}
MAY_IMPORT = {
    "_core": set(),
    "datasets": set(),
    "shards": set(),
    "data": DATA,
    "inference": DATA,
    "stats": STATS,
    "linear": LINEAR,
    "panel": {"inference", *DATA},
    "scedastic": LINEAR,
    "volatility": STATS,
    "report": {"volatility", *STATS},
    "saved": MODELS,
    "formula": MODELS,
    "regression": MODELS,
    "tools": MODELS,
}
ENTRY_POINTS = {"__init__", "__main__", "api"}
MIXINS = {"report._mixins", "saved._methods", "saved._errors"}
REACH_INTO_LINEAR = {"stats.outliers_influence", "stats._store"}


def imports(node, deferred=False):
    """Each name imported from hetfast, and whether that waits for a call or a type checker."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        assert not getattr(node, "level", 0), "imports are absolute"
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        for alias in node.names:
            package, _, name = (prefix + alias.name).partition(".")
            if package == "hetfast":
                yield name, deferred
    deferred |= isinstance(node, ast.FunctionDef)
    deferred |= isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield from imports(child, deferred)


def is_allowed(module, name, deferred):
    layer, target = module.partition(".")[0], name.partition(".")[0]
    if module in MIXINS and not deferred:
        return False
    # The private modules at the top, such as _options, lie beneath every folder.
    if layer in ENTRY_POINTS or target == layer or target.startswith("_"):
        return True
    if layer.startswith("_"):
        return False
    if target in ("report", "saved"):
        return deferred or ".".join(name.split(".")[:2]) in MIXINS
    return target in MAY_IMPORT[layer] or (target == "linear" and module in REACH_INTO_LINEAR)


def test_every_folder_has_a_place():
    assert {file.parent.name for file in PACKAGE.glob("*/__init__.py")} == set(MAY_IMPORT)


def test_imports_run_one_way():
    found = [
        (".".join(file.relative_to(PACKAGE).with_suffix("").parts), *imported)
        for file in PACKAGE.rglob("*.py")
        for imported in imports(ast.parse(file.read_text(encoding="utf-8")))
    ]
    assert {deferred for *_, deferred in found} == {True, False}
    assert [edge for edge in found if not is_allowed(*edge)] == []


def test_an_import_against_the_order_is_caught():
    assert not is_allowed("data._design", "inference._context.FitContext", True)
    assert not is_allowed("linear._results", "report._summary.Summary", False)
