import io
import sys
from types import SimpleNamespace

import pytest

from hetfast import _progress
from hetfast._progress import Progress


def shown(monkeypatch, progress, *, terminal, seconds_per_step):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(_progress, "monotonic", lambda: clock.now)
    with Progress(progress, 30, "fits") as bar:
        for _ in range(3):
            clock.now += seconds_per_step
            bar.advance(10)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("progress", "terminal", "seconds_per_step"), [(None, True, 0.6), (True, False, 0.0)]
)
def test_the_bar_counts_all_the_work(monkeypatch, progress, terminal, seconds_per_step):
    text = shown(monkeypatch, progress, terminal=terminal, seconds_per_step=seconds_per_step)
    assert "30/30" in text


@pytest.mark.parametrize(
    ("progress", "terminal", "seconds_per_step"),
    [(None, True, 0.1), (None, False, 9.0), (False, True, 9.0)],
)
def test_without_a_bar_tqdm_is_not_imported(monkeypatch, progress, terminal, seconds_per_step):
    monkeypatch.setitem(sys.modules, "tqdm", None)
    assert not shown(monkeypatch, progress, terminal=terminal, seconds_per_step=seconds_per_step)


def test_a_notebook_counts_as_a_terminal(monkeypatch):
    ipython = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=object()))
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    assert "30/30" in shown(monkeypatch, None, terminal=False, seconds_per_step=0.6)


def test_other_values_are_refused():
    with pytest.raises(ValueError, match="progress='off' must be None, True or False"):
        Progress("off", 1, "fits")
