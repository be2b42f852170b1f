"""A joint test of each term of a formula."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hetfast._options import read_flag
from hetfast.inference._estimates import Estimates


class WaldTestResults:
    """A Wald test in each row.

    Attributes
    ----------
    table : DataFrame
    distribution : {"F", "chi2"}
    statistic, pvalues, df_constraints : ndarray
    df_denom : ndarray
        For F tests.
    col_names : list of str
        The columns of `summary_frame`.
    """

    def __init__(self, table: pd.DataFrame, use_f: bool) -> None:
        self.table = table
        self.distribution = name = "F" if use_f else "chi2"
        self.statistic = table["statistic"].to_numpy()
        self.pvalues = table["pvalue"].to_numpy()
        self.df_constraints = table["df_constraint"].to_numpy()
        self.col_names = [name, f"P>{name}", "df constraint"]
        if use_f:
            self.df_denom = table["df_denom"].to_numpy()
            self.col_names.append("df denom")

    def summary_frame(self) -> pd.DataFrame:
        """`table`, with the distribution in the names of its columns."""
        return self.table.set_axis(self.col_names, axis=1)

    def __repr__(self) -> str:
        return self.summary_frame().to_string()


def wald_test_terms(
    results: Estimates,
    names: Sequence[Any],
    term_of: Mapping[str, str],
    skip_single: bool,
    extra_constraints: Sequence[tuple[str, Any]] | None,
    combine_terms: Sequence[str] | None,
    scalar: bool,
) -> WaldTestResults:
    """`term_of` gives the term behind a column; any other column is a term by itself."""
    if not read_flag("scalar", scalar, True):
        raise NotImplementedError("scalar=False is not implemented here. Leave it out.")
    if isinstance(combine_terms, str):
        raise TypeError(f"combine_terms must be a list: write [{combine_terms!r}].")
    terms: dict[Any, list[int]] = {}
    for position, name in enumerate(names):
        terms.setdefault(term_of.get(name, name), []).append(position)
    fewest = 2 if read_flag("skip_single", skip_single, False) else 1
    chosen = [(term, columns) for term, columns in terms.items() if len(columns) >= fewest]
    for part in combine_terms or ():
        columns = [column for term in terms if part in str(term) for column in terms[term]]
        if not columns:
            raise ValueError(f"combine_terms has {part!r}, which is in none of {list(terms)}.")
        chosen.append((part, columns))
    identity = np.eye(len(names))
    hypotheses = [(name, identity[columns]) for name, columns in chosen]
    hypotheses += extra_constraints or ()
    tests = [results.wald_test(hypothesis) for _, hypothesis in hypotheses]
    table = {
        "statistic": [float(test.statistic) for test in tests],
        "pvalue": [float(test.pvalue) for test in tests],
        "df_constraint": [int(test.dist_args[0]) for test in tests],
    }
    if results.use_t:
        table["df_denom"] = [test.df_denom for test in tests]
    frame = pd.DataFrame(table, index=[name for name, _ in hypotheses])
    return WaldTestResults(frame, results.use_t)
