"""Prints the measured ratios beside their goals.

Takes ``--scale``, ``--save``, ``--compare`` and ``--tolerance``, and pytest's own options, such as
``-k white``.
"""

import sys
from pathlib import Path

import pytest

sys.exit(pytest.main([str(Path(__file__).parent), "-q", "--benchmark-quiet", *sys.argv[1:]]))
