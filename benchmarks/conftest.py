import io
from contextlib import redirect_stdout
from importlib.metadata import version
from importlib.util import find_spec

import pytest

import hetfast
from benchmarks.scoreboard import Scoreboard

PEERS = ("numpy", "statsmodels", "arch", "scivol", "pyfixest")
SCOREBOARD = pytest.StashKey[Scoreboard]()


def pytest_addoption(parser):
    parser.addoption(
        "--scale",
        type=float,
        default=1.0,
        help="share of each workload's rows to use; the goals are stated for 1",
    )


def pytest_configure(config):
    config.stash[SCOREBOARD] = Scoreboard()


@pytest.fixture(scope="session")
def scale(pytestconfig):
    return pytestconfig.getoption("scale")


@pytest.fixture(scope="session")
def scoreboard(pytestconfig):
    return pytestconfig.stash[SCOREBOARD]


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter, config):
    scoreboard = config.stash[SCOREBOARD]
    if not scoreboard.rows:
        return
    with redirect_stdout(io.StringIO()) as report:
        hetfast.show_config()
        print(", ".join(f"{peer} {version(peer)}" for peer in PEERS if find_spec(peer)))
        print(f"\n{scoreboard}")
        if (scale := config.getoption("scale")) != 1:
            print(f"\nMeasured on {scale} times the stated rows: the goals do not apply.")
    terminalreporter.section("medians beside their goals")
    terminalreporter.write(report.getvalue())
