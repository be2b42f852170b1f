"""Ctrl-C ends every kind of long work, and the next fit is right."""

import os
import subprocess
import sys

import pytest

from support import long_work

pytestmark = pytest.mark.slow


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_each_long_path_is_interrupted_and_leaves_the_library_usable():
    # Left to finish, the work would take many times the timeout.
    done = subprocess.run(
        [sys.executable, "-P", long_work.__file__], capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines() == [f"{work.__name__} True" for work in long_work.LONG_WORK]
