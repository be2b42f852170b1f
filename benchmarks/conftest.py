import math
from pathlib import Path

import pytest

from benchmarks import saved_run
from benchmarks.regressions import DEFAULT_TOLERANCE, Regressions
from benchmarks.scoreboard import Scoreboard

SCOREBOARD = pytest.StashKey[Scoreboard]()
BASELINE = pytest.StashKey[saved_run.Run]()
SECTIONS = pytest.StashKey[dict[str, str]]()


def pytest_addoption(parser):
    parser.addoption(
        "--scale",
        type=float,
        default=1.0,
        help="share of each workload's rows to use; the goals are stated for 1",
    )
    parser.addoption("--save", type=Path, metavar="FILE", help="write this run's ratios as JSON")
    parser.addoption(
        "--compare", type=Path, metavar="FILE", help="fail if a row is worse than in this saved run"
    )
    parser.addoption(
        "--tolerance",
        type=float,
        help=f"share by which --compare lets a row get worse (default {DEFAULT_TOLERANCE})",
    )


def _check_options(option):
    if option.tolerance is not None:
        if not option.compare:
            raise pytest.UsageError("--tolerance has no effect without --compare.")
        if not 0 <= option.tolerance < math.inf:
            raise pytest.UsageError(
                f"--tolerance must be 0 or more, such as 0.5 for 50%, not {option.tolerance}."
            )
    if not option.save:
        return
    if option.save.is_dir() or not option.save.parent.is_dir():
        raise pytest.UsageError(f"--save needs a file in a folder that exists, not {option.save}.")
    if option.compare and option.save.resolve() == option.compare.resolve():
        raise pytest.UsageError("--save would overwrite the file of --compare. Name another.")


def pytest_configure(config):
    # A run takes minutes, so whatever can be refused is refused first.
    _check_options(config.option)
    if config.option.compare:
        try:
            config.stash[BASELINE] = saved_run.load(config.option.compare, config.option.scale)
        except saved_run.RunError as error:
            raise pytest.UsageError(str(error)) from None
    config.stash[SCOREBOARD] = Scoreboard()
    config.stash[SECTIONS] = {}


@pytest.fixture(scope="session")
def scale(pytestconfig):
    return pytestconfig.getoption("scale")


@pytest.fixture(scope="session")
def scoreboard(pytestconfig):
    return pytestconfig.stash[SCOREBOARD]


def _medians(run, scoreboard):
    parts = [", ".join(f"{key} {value}" for key, value in run.environment.items()), str(scoreboard)]
    if run.scale != 1:
        parts.append(f"Measured on {run.scale} times the stated rows: the goals do not apply.")
    return "\n\n".join(parts)


def pytest_sessionfinish(session, exitstatus):
    option, stash = session.config.option, session.config.stash
    scoreboard, sections = stash[SCOREBOARD], stash[SECTIONS]
    run = saved_run.Run(option.scale, saved_run.environment(), scoreboard.measures)
    passed = True
    if run.measures:
        sections["medians beside their goals"] = _medians(run, scoreboard)
    if option.compare:
        tolerance = DEFAULT_TOLERANCE if option.tolerance is None else option.tolerance
        regressions = Regressions(stash[BASELINE], run, tolerance)
        sections[f"compared with {option.compare}"] = str(regressions)
        passed = regressions.passed
    if option.save and run.measures and exitstatus == pytest.ExitCode.OK:
        saved_run.save(run, option.save)
        sections["saved"] = f"{len(run.measures)} rows in {option.save}"
    elif option.save:
        sections["not saved"] = "The run failed, was interrupted or measured nothing."
        passed = False
    if not passed and exitstatus == pytest.ExitCode.OK:
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter, config):
    for title, text in config.stash[SECTIONS].items():
        terminalreporter.section(title)
        terminalreporter.write_line(text)
