"""What a test returns under `store` or `result_object`, by statsmodels' names."""

from types import SimpleNamespace
from typing import Any, ClassVar

from hetfast._options import read_flag
from hetfast.diagnostics._result import HypothesisTest


class ResultsStore(SimpleNamespace):
    """The fits and values behind a test, as attributes."""


class _NamedTest(HypothesisTest):
    _fields: ClassVar[tuple[str, ...]]

    def _asdict(self) -> dict[str, Any]:
        return dict(zip(self._fields, self, strict=True))


class LMTestResult(_NamedTest):
    """``(lm, lmpval, fval, fpval, res_store)``, each also an attribute."""

    _fields = ("lm", "lmpval", "fval", "fpval", "res_store")


class NonNestedTestResult(_NamedTest):
    """``(statistic, pvalue, res_store)``, each also an attribute."""

    _fields = ("statistic", "pvalue", "res_store")


class GoldfeldQuandtResult(_NamedTest):
    """``(fval, pval, ordering, res_store)``, each also an attribute."""

    _fields = ("fval", "pval", "ordering", "res_store")


def with_store(
    test: HypothesisTest, kind: type[_NamedTest], store: ResultsStore | None, result_object: Any
) -> HypothesisTest:
    """`test` as it is, or as a `kind` that ends in the store if either option asks for that."""
    if not read_flag("result_object", result_object, False) and store is None:
        return test
    named = kind.__new__(kind, (*test, store))
    vars(named).update(vars(test), res_store=store)
    return named
