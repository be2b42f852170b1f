"""The package's folders import one way, as docs/architecture.md says."""

import ast
from pathlib import Path

import pytest

import hetfast

PACKAGE = Path(hetfast.__file__).parent

# A folder imports only from the levels before its own. "" stands for the private modules at the top
# of the package, and "api" for those that gather its public names.
LEVELS = [
    {"_core"},
    {""},
    {"data", "tables", "datasets"},
    {"terms"},
    {"shards"},
    {"inference"},
    {"diagnostics"},
    {"records"},
    {"saved", "report", "advice"},
    {"pipeline"},
    {"linear", "counts", "volatility"},
    {"instruments", "scedastic", "many"},
    {"stats", "formula", "regression", "tools", "iolib", "univariate"},
    {"api"},
]
LEVEL = {folder: level for level, folders in enumerate(LEVELS) for folder in folders}
GATHERING = {"__init__", "__main__", "_load", "api"}


def folder_of(module):
    first = module.partition(".")[0]
    if first in GATHERING or not (first in LEVEL or (PACKAGE / f"{first}.py").exists()):
        return "api"
    return first if first in LEVEL else ""


def imports(tree):
    """Each name imported from hetfast: at the top, in a function or for a type checker alike."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "imports are absolute"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                package, _, name = (prefix + alias.name).partition(".")
                if package == "hetfast":
                    yield name


def is_allowed(module, name):
    source, target = folder_of(module), folder_of(name)
    return source == target or LEVEL[target] < LEVEL[source]


@pytest.fixture(scope="module")
def sources():
    return {
        ".".join(file.relative_to(PACKAGE).with_suffix("").parts): file.read_text(encoding="utf-8")
        for file in PACKAGE.rglob("*.py")
    }


def test_every_folder_has_a_place():
    assert {file.parent.name for file in PACKAGE.glob("*/__init__.py")} == set(LEVEL) - {"", "api"}


def test_imports_run_one_way(sources):
    edges = [(module, name) for module in sources for name in imports(ast.parse(sources[module]))]
    assert len(edges) > len(sources)
    assert [edge for edge in edges if not is_allowed(*edge)] == []


def test_an_import_against_the_order_is_caught():
    deferred = "def f():\n    from hetfast.inference._scores import Scores"
    (name,) = imports(ast.parse(deferred))
    assert not is_allowed("data._design", name)
    assert not is_allowed("saved._codec", "report._compare.Entry")
    assert not is_allowed("_options", "data._design.Design")
    assert not is_allowed("pipeline._model", "OLS")


def private_names_defined(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.id if isinstance(node, ast.Name) else node.attr


def test_no_module_is_excused_for_reading_anothers_private_attributes(sources):
    """Ruff refuses all such reads, those of a module's own classes included."""
    strangers = []
    for module, text in sources.items():
        tree, lines = ast.parse(text), text.splitlines()
        own = {"_getframe", *private_names_defined(tree)}
        strangers += [
            (module, node.attr)
            for node in ast.walk(tree)
            if isinstance(node, ast.Attribute)
            and "SLF001" in lines[node.end_lineno - 1]
            and node.attr.startswith("_")
            and not node.attr.endswith("__")
            and ast.unparse(node.value) not in ("self", "cls")
            and node.attr not in own
        ]
    assert strangers == []
