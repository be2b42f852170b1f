"""threadpoolctl sees and limits our threads, and is not needed."""

import subprocess
import sys

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import hetfast


@pytest.fixture(autouse=True)
def three_threads():
    before = hetfast.get_num_threads()
    hetfast.set_num_threads(3)
    yield
    hetfast.set_num_threads(before)


def output_of(code):
    return subprocess.check_output([sys.executable, "-W", "error", "-c", code], text=True).split()


def test_the_pool_is_listed_once():
    (entry,) = [entry for entry in threadpool_info() if entry["user_api"] == "hetfast"]
    assert (entry["num_threads"], entry["version"]) == (3, hetfast.__version__)


@pytest.mark.parametrize(
    ("limits", "user_api", "expected"),
    [(1, None, 1), (2, "hetfast", 2), (1, "blas", 3), (5000, "hetfast", 1024), (0, "hetfast", 1)],
)
def test_a_limit_holds_within_its_block(limits, user_api, expected):
    with threadpool_limits(limits, user_api):
        assert hetfast.get_num_threads() == expected
    assert hetfast.get_num_threads() == 3


@pytest.mark.parametrize(
    "imports",
    [
        "import threadpoolctl; threadpoolctl.threadpool_info(); import hetfast",
        # Libraries often look for an optional module before they import it.
        "import hetfast, importlib.util; importlib.util.find_spec('threadpoolctl')",
    ],
)
@pytest.mark.slow
def test_either_may_be_imported_first(imports):
    code = f"""{imports}
import threadpoolctl
hetfast.set_num_threads(3)
with threadpoolctl.threadpool_limits(1):
    print(hetfast.get_num_threads())
print(hetfast.get_num_threads(), type(threadpoolctl.__spec__.loader).__name__)
"""
    assert output_of(code) == ["1", "3", "SourceFileLoader"]


def test_a_missing_threadpoolctl_is_reported_as_usual():
    code = """import hetfast, sys
sys.path.clear()
try:
    import threadpoolctl
except ModuleNotFoundError as error:
    print(error.name)
"""
    assert output_of(code) == ["threadpoolctl"]
