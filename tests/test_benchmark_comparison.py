"""Saving and comparing benchmark runs. The measurements are made up, so nothing is timed."""

import json
from pathlib import Path
from types import SimpleNamespace

import pytest

import hetfast

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
TABLE = SimpleNamespace(label="n=2M", memory_format="{:.1%} of X")
BEFORE = {"ols": (1.0, 10.0), "white": (2.0, 4.0), "memory_ols": 0.001, "memory_panel": 0.5}
# The outer pytest does these jobs, and the last would collect all garbage after each run.
UNUSED_PLUGINS = ("cacheprovider", "faulthandler", "unraisableexception")
NESTED = ["-q", "-s", "--assert=plain", *(f"-pno:{name}" for name in UNUSED_PLUGINS)]


class Measurements:
    """A pytest plugin that fills the scoreboard in place of the benchmarks."""

    def __init__(self, rows, label, fails):
        self.rows, self.label, self.fails = rows, label, fails

    def pytest_collection(self):
        return True

    def pytest_runtestloop(self, session):
        from benchmarks.conftest import SCOREBOARD

        scoreboard = session.config.stash[SCOREBOARD]
        session.testscollected, session.testsfailed = 1, int(self.fails)
        for name, value in self.rows.items():
            if name.startswith("memory"):
                scoreboard.add_memory(name, TABLE, value, None)
            else:
                scoreboard.add_times(name, self.label, value[0], "peer", value[1])
        return True


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs the command line where `before.json` is saved; gives the exit code and the output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT)
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")

    def run(options, rows=BEFORE, label="n=2M", fails=False):
        arguments = [str(ROOT / "benchmarks"), *NESTED, *options.split()]
        code = pytest.main(arguments, plugins=[Measurements(rows, label, fails)])
        return code, "".join(capsys.readouterr())

    assert run("--save before.json")[0] == 0
    return run


def regressed(output):
    table = output.partition("| regressed")[2].splitlines()[2:]
    return [line.split()[1] for line in table if line.startswith("|")]


def edit_saved(old, new):
    path = Path("before.json")
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.usefixtures("run")
def test_the_file_holds_ratios_versions_and_hardware():
    saved = json.loads(Path("before.json").read_text())
    costs = {name: row["cost"] for name, row in saved["measures"].items()}
    assert costs == {"ols": 0.1, "white": 0.5, "memory_ols": 0.001, "memory_panel": 0.5}
    assert saved["environment"]["hetfast"] == hetfast.__version__
    assert all(saved["environment"][key] for key in ("processor", "threads", "numpy"))


@pytest.mark.parametrize(
    ("options", "changes", "expected"),
    [
        ("", {"ols": (5.0, 50.0), "white": (0.1, 4.0)}, []),  # a slow machine, and a gain
        ("", {"ols": (1.4, 10.0), "memory_ols": 0.01}, []),  # noise
        ("", {"ols": (1.6, 10.0), "memory_panel": 0.8}, ["ols", "memory_panel"]),
        ("", {"white": (1.0, 1.0), "memory_ols": 0.1}, ["white", "memory_ols"]),
        ("--tolerance 0", {"ols": (1.01, 10.0)}, ["ols"]),
        ("--tolerance 1", {"ols": (1.9, 10.0)}, []),
    ],
)
def test_rows_worse_than_the_tolerance_fail_the_run(run, options, changes, expected):
    code, output = run(f"--compare before.json {options}", BEFORE | changes)
    assert (code, regressed(output)) == (int(bool(expected)), expected)


def test_what_differs_between_the_runs_is_reported(run):
    edit_saved(f'"hetfast": "{hetfast.__version__}"', '"hetfast": "0.0.1"')
    rows = {"ols": (9.0, 1.0), "garch": (1.0, 2.0), "memory_ols": 0.0, "memory_panel": 0.5}
    code, output = run("--compare before.json", rows, label="n=5M")
    assert code == 0
    for line in ["Missing from this run: white.", "New in this run: garch.", "changed: ols."]:
        assert line in output
    assert "hetfast was 0.0.1" in output


@pytest.mark.parametrize("rows", [{}, {"garch": (1.0, 2.0)}])
def test_comparing_nothing_fails(run, rows):
    code, output = run("--compare before.json", rows)
    assert code == 1
    assert "no row in common" in output


@pytest.mark.parametrize("outcome", [{"rows": {}}, {"rows": {"ols": (3, 1)}, "fails": True}])
def test_a_failed_or_empty_run_leaves_the_saved_one(run, outcome):
    before = Path("before.json").read_text()
    assert run("--save before.json", **outcome)[0] == 1
    assert Path("before.json").read_text() == before


@pytest.mark.parametrize(
    ("options", "damage", "message"),
    [
        ("--compare before.json --scale 0.1", None, "measured with --scale 1.0, not 0.1"),
        ("--compare absent.json", None, "Cannot read absent.json"),
        ("--compare before.json --tolerance nan", None, "--tolerance must be 0 or more"),
        ("--tolerance 0.2", None, "without --compare"),
        ("--save absent/run.json", None, "a folder that exists"),
        ("--compare before.json --save ./before.json", None, "would overwrite"),
        ("--compare before.json", ("}", ""), "before.json is not a saved run"),
        ("--compare before.json", ("benchmarks 1", "benchmarks 2"), "its format is not"),
        ("--compare before.json", ('"measures"', '"rows"'), "it has no measures"),
        ("--compare before.json", ('"cost": 0.1', '"cost": NaN'), "cost of row 'ols' is nan"),
        ("--compare before.json", ('"kind"', '"type"'), "row 'ols' needs a kind"),
    ],
)
def test_bad_options_and_files_are_refused_before_measuring(run, options, damage, message):
    if damage:
        edit_saved(*damage)
    code, output = run(options)
    assert code == pytest.ExitCode.USAGE_ERROR
    assert message in output
    assert "medians" not in output
