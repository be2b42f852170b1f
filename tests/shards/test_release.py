"""Workers must have the client's release."""

import dask
import pytest

import hetfast
from hetfast import _cluster, _release
from hetfast.shards import _dask
from support.shards import as_dask


def test_the_python_source_counts(tmp_path, monkeypatch):
    monkeypatch.setattr(_release, "__file__", str(tmp_path / "_release.py"))
    found = []
    for source in (b"a = 1\n", b"a = 1\r\n", b"a = 2\n"):
        (tmp_path / "module.py").write_bytes(source)
        found.append(_release.release.__wrapped__())
    assert found[0] == found[1] != found[2]


def test_another_release_is_refused(frame, monkeypatch):
    monkeypatch.setattr(_dask, "release", lambda: "0.0.1")
    with dask.config.set(scheduler="sync"), pytest.raises(RuntimeError, match=r"client \(0.0.1"):
        hetfast.ols("y ~ x", as_dask(frame)).fit()


@pytest.mark.slow
@pytest.mark.parametrize("module", [_cluster, _dask])
def test_on_a_cluster(frame, on_cluster, monkeypatch, module):
    monkeypatch.setattr(module, "release", lambda: "0.0.1")
    with pytest.raises(RuntimeError, match=r"another build.*client \(0.0.1"):
        hetfast.ols("y ~ x", as_dask(frame)).fit()
