"""Results register with stargazer, whichever is imported first. A stand-in plays stargazer."""

import subprocess
import sys

import pytest

CHECK = """
import numpy as np
from stargazer.translators import CLASSES
cards = hetfast.datasets.load("credit_card")
((kind, translate),) = CLASSES.items()
variances = hetfast.hetreg("age ~ income", cards, variance="income")
for model in hetfast.ols("age ~ income", cards), variances:
    fit = model.fit()
    found = translate(fit)
    assert isinstance(fit, kind) and found["dependent_variable"] == "age"
    assert list(found["cov_names"]) == ["Intercept", "income"] and found["nobs"] == len(cards)
    assert np.array_equal(found["cov_std_err"], fit.bse)
    assert np.array_equal(found["conf_int_high_values"], fit.conf_int()[1])
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "modules", ["hetfast, stargazer.stargazer", "stargazer.stargazer, hetfast"]
)
def test_results_are_registered(modules, tmp_path):
    package = tmp_path / "stargazer"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "stargazer.py").write_text("from . import translators")
    (package / "translators.py").write_text("CLASSES = {}; register_class = CLASSES.__setitem__")
    code = f"import sys; sys.path.insert(0, {str(tmp_path)!r}); import {modules}{CHECK}"
    subprocess.run([sys.executable, "-c", code], check=True)
