"""What a bare ``import hetfast`` loads and exposes, seen from a new interpreter."""

import pkgutil
import subprocess
import sys

import pytest

import hetfast

pytestmark = pytest.mark.slow


def words_printed_by(code):
    return set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_numpy_is_the_only_dependency_imported():
    loaded = words_printed_by(
        "import sys, numpy; before = set(sys.modules); import hetfast;"
        "print(*(name.partition('.')[0] for name in set(sys.modules) - before))"
    )
    assert loaded - sys.stdlib_module_names - {"numpy"} == {"hetfast"}


def test_the_public_names_are_those_listed_and_the_subpackages():
    names = words_printed_by("import hetfast; print(*dir(hetfast))")
    subpackages = {module.name for module in pkgutil.iter_modules(hetfast.__path__) if module.ispkg}
    public = {name for name in names if not name.startswith("_")}
    assert public - subpackages == set(hetfast.__all__) - subpackages


def test_a_star_import_gives_every_listed_name_once():
    names = words_printed_by("from hetfast import *; print(*dir())")
    assert sorted(name for name in names if not name.startswith("__")) == sorted(hetfast.__all__)


def test_the_specification_tests_load_on_first_use():
    code = "import sys, hetfast; {}; print(*sys.modules)"
    assert "hetfast.stats._added" not in words_printed_by(code.format("hetfast.stats.het_white"))
    assert "hetfast.stats._added" in words_printed_by(code.format("hetfast.stats.linear_reset"))
    assert {"diagnostic", "linear_reset"} <= words_printed_by(
        "import hetfast; print(*dir(hetfast.stats))"
    )
