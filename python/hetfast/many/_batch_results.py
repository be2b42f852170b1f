"""The results of ols_batch."""

from hetfast.many._results import ManyResults


class BatchResults(ManyResults):
    """Regressions of one form, a row for each group or outcome."""

    _title = "Batch of regressions"
