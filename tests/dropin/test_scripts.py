"""Scripts written for statsmodels and arch give the same output with only the imports changed."""

import inspect
import re
import warnings
from pathlib import Path

import pytest

from support.agreement import assert_agree

SCRIPTS = sorted(Path(__file__).with_name("scripts").glob("*.py"))


def renamed(source):
    return re.sub(r"^(import|from) (statsmodels|arch)\b", r"\1 hetfast", source, flags=re.M)


def shortened(source):
    source = re.sub(
        r"^import hetfast(\.formula)?\.api ", "import hetfast ", renamed(source), flags=re.M
    )
    return source.replace("import hetfast.stats.api ", "import hetfast.stats ")


def run(source, path, request):
    script = {}
    exec(compile(source, path, "exec"), script)
    (data,) = inspect.signature(script["main"]).parameters
    return list(script["main"](request.getfixturevalue(data))), script.get("TOLERANCE", 1e-9)


@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: path.stem)
def test_a_script_needs_only_other_imports(path, request):
    source = path.read_text()
    with warnings.catch_warnings(action="ignore"):
        theirs, tolerance = run(source, path, request)
    for switched in {renamed(source), shortened(source)}:
        assert not re.search(r"(import|from) (statsmodels|arch)\b", switched)
        ours, _ = run(switched, path, request)
        assert_agree(ours, theirs, tolerance, path.stem)
