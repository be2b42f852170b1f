"""The core's stubs against what stubtest cannot see: pybind11's signatures are only docstrings."""

import ast
import re
from pathlib import Path

import numpy as np

from hetfast import _core

STUBS = ast.parse(Path(_core.__file__).with_suffix(".pyi").read_text(encoding="utf-8"))


def definitions(scope):
    return [node for node in scope.body if isinstance(node, ast.FunctionDef | ast.ClassDef)]


def callables(scope, owner):
    for node in definitions(scope):
        if isinstance(node, ast.ClassDef):
            yield from callables(node, getattr(owner, node.name))
        elif node.name != "__new__" and "property" not in map(ast.unparse, node.decorator_list):
            yield node, getattr(owner, node.name)


def compiled_parameters(function):
    """The name of each parameter, and whether it has a default."""
    listed = function.__doc__.partition("(")[2].rpartition(") -> ")[0]
    return [
        (name, " = " in rest)
        for name, rest in re.findall(r"(\w+): (.*?)(?=, \w+: |$)", listed)
        if name != "self"
    ]


def test_the_stubs_name_all_that_the_core_has():
    compiled = {name for name in vars(_core._module) if not name.startswith("_")}
    assert {node.name for node in definitions(STUBS)} == compiled


def test_the_constructor_without_a_docstring_takes_the_stated_keywords():
    (columns,) = (node for node in definitions(STUBS) if node.name == "Columns")
    (new,) = (node for node in definitions(columns) if node.name == "__new__")
    names = [argument.arg for argument in new.args.args[1:]]
    keywords = dict(zip(names, ([np.arange(3.0)], np.array([2, 0]), True), strict=True))
    assert _core.Columns(**keywords).to_numpy().tolist() == [[2.0], [0.0]]


def test_the_stubs_have_the_compiled_parameters():
    stated, compiled = {}, {}
    for node, function in callables(STUBS, _core):
        key = f"{node.name}, line {node.lineno}"
        by_place = [argument.arg for argument in node.args.posonlyargs if argument.arg != "self"]
        names = by_place + [argument.arg for argument in node.args.args if argument.arg != "self"]
        required = len(names) - len(node.args.defaults)
        stated[key] = [(name, i >= required) for i, name in enumerate(names)]
        # The name of a positional-only parameter is free.
        compiled[key] = [
            (by_place[i] if i < len(by_place) else name, has_default)
            for i, (name, has_default) in enumerate(compiled_parameters(function))
        ]
    assert len(stated) > 50
    assert stated == compiled
