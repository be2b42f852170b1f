import os
import re
import subprocess
import sys

import pytest

import hetfast

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def demo():
    command = [sys.executable, "-W", "error", "-m", "hetfast"]
    environment = os.environ | {"HETFAST_NUM_THREADS": "3", "PYTHONIOENCODING": "ascii"}
    return subprocess.check_output(command, text=True, env=environment)


@pytest.mark.parametrize(
    ("what", "published"),
    [
        ("OLS coefficient of income", 234.347027),
        ("its classical error", 80.365950),
        ("White's test", 14.32895),
        ("ML coefficient of income", 96.813628),
        ("its error", 31.796059),
        ("variance coefficient of income", 5.355359),
        ("log likelihood", -465.981674),
        ("LR test", 81.01418),
    ],
)
def test_the_demo_prints_greenes_figures(demo, what, published):
    # Both figures are rounded: the printed one to its last digit, the published one at the sixth.
    assert any(
        abs(float(number) - published) <= 0.5 * 10.0 ** -len(decimals) + 0.5e-6
        for number, decimals in re.findall(r"(-?\d+\.(\d{2,}))", demo)
    ), what


def test_the_demo_reports_convergence_and_the_build_in_use(demo):
    assert "converged: True" in demo
    assert f"instruction set: {hetfast._core.build}" in demo
    assert "threads: 3" in demo


def test_the_demo_gives_advice_and_robust_errors(demo):
    assert 'variance="income + I(income**2)"' in demo
    assert "95.4816" in demo  # the HC3 error of income, as in statsmodels


def test_the_demo_fits_on_a_screen(demo):
    lines = demo.splitlines()
    assert len(lines) <= 50
    assert max(map(len, lines)) <= 80
    assert "nan" not in demo.split()
