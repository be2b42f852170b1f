"""The full regressions behind ``store=True``."""

from typing import Any

from hetfast._typing import FloatArray


def stored_fit(endog: FloatArray, exog: FloatArray) -> Any:
    # The models import the tests, so this one cannot be at the top of the module.
    from hetfast.linear._models import OLS

    return OLS(endog, exog).fit()
