"""The thread pool and the choice of module."""

import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hetfast
from hetfast._core._cpu import runnable_builds

PRELUDE = """
import os, signal, threading, numpy as np, hetfast
hetfast.set_num_threads(4)
rng = np.random.default_rng(0)
x, y = rng.normal(size=(200_000, 6)), rng.normal(size=200_000)
fit = lambda: hetfast.OLS(y, x).fit(cov_type="HC3").bse
"""


def run(code, **environment):
    inherited = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
    return subprocess.run(
        [sys.executable, "-c", code],
        env=inherited | environment,
        capture_output=True,
        text=True,
        timeout=120,
    )


def output_of(code, **environment):
    done = run(PRELUDE + textwrap.dedent(code), **environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.fixture
def numbers():
    rng = np.random.default_rng(0)
    x = hetfast.add_constant(rng.normal(3, 1, size=(150_001, 6)))
    y = x.sum(axis=1) + np.exp(0.3 * x[:, 1]) * rng.normal(size=len(x))
    powers = np.vander(x[:, 1] + 20, 7)

    def compute():
        ols = hetfast.OLS(y, x).fit(cov_type="HC5")
        harvey = hetfast.HetReg(y, x, x[:, :3]).fit()
        hard = hetfast.WLS(y, powers, x[:, 2] ** 2).fit(cov_type="HC3")
        white = hetfast.het_white(ols.resid, x).statistic
        return np.r_[ols.params, ols.bse, harvey.bse, harvey.var_params, hard.bse, white]

    before = hetfast.get_num_threads()
    yield compute
    hetfast.set_num_threads(before)


def test_results_are_the_same_bits_for_any_thread_count(numbers):
    hetfast.set_num_threads(1)
    alone = numbers()
    for count in (2, 3, 16):
        hetfast.set_num_threads(count)
        assert_array_equal(numbers(), alone)


@pytest.mark.slow
def test_fits_from_several_python_threads(numbers):
    with ThreadPoolExecutor(4) as pool:
        for found in [pool.submit(numbers) for _ in range(4)]:
            assert_array_equal(found.result(), numbers())


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.skipif(
    "HETFAST_SANITIZED" in os.environ,
    reason="a child can inherit the sanitizer's allocator with its lock held",
)
def test_a_forked_child_can_fit_even_while_the_parent_is_fitting():
    code = """
    expected, stop = fit(), threading.Event()
    busy = threading.Thread(target=lambda: [fit() for _ in iter(stop.is_set, True)])
    busy.start()
    for _ in range(5):
        if os.fork() == 0:
            signal.alarm(60)
            os._exit(int((fit() != expected).any()))
        print(os.wait()[1], end="")
    stop.set()
    """
    assert output_of(code) == "00000"


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_ends_a_pass_and_leaves_the_library_usable():
    # The pass would take hours, so returning at all shows that it was interrupted.
    code = """
    expected = fit()
    endless = np.broadcast_to(np.arange(1.0, 51), (10**12, 50))
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        hetfast.OLS(endless[:, 0], endless)
    except KeyboardInterrupt:
        print((fit() == expected).all())
    """
    assert output_of(code) == "True"


def test_exit_while_a_daemon_thread_is_fitting():
    code = """
    threading.Thread(target=lambda: [fit() is None for _ in iter(int, 1)], daemon=True).start()
    print(len(fit()))
    """
    assert output_of(code) == "6"


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({"HETFAST_NUM_THREADS": "3", "OMP_NUM_THREADS": "5"}, "3"),
        ({"OMP_NUM_THREADS": "5,2"}, "5"),
        ({"HETFAST_NUM_THREADS": "many", "OMP_NUM_THREADS": "5"}, "5"),
    ],
)
def test_thread_count_from_the_environment(environment, expected):
    done = run("import hetfast; print(hetfast.get_num_threads())", **environment)
    assert done.stdout.strip() == expected


@pytest.mark.parametrize("count", [0, -1, 1.5, "2", 10**30])
def test_a_bad_thread_count_is_refused(count):
    with pytest.raises(ValueError, match="whole number of threads"):
        hetfast.set_num_threads(count)


def test_every_module_gives_the_same_answer_and_names_itself():
    answers = []
    for build in runnable_builds():
        output = output_of("hetfast.show_config(); print(*fit())", HETFAST_ISA=build)
        assert f"instruction set: {build}" in output
        answers.append([float(word) for word in output.splitlines()[-1].split()])
    assert_allclose(answers[0], answers[-1], rtol=1e-13)


def test_an_unknown_instruction_set_is_refused():
    assert "HETFAST_ISA='avx9' cannot run here" in run("import hetfast", HETFAST_ISA="avx9").stderr
