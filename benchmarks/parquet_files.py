"""A regression's rows in Parquet files, pyarrow's ways to stream them, and two fits."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

import hetfast

REGRESSORS = [f"x{i}" for i in range(1, 10)]
COLUMNS = ["y", *REGRESSORS]
FORMULA = "y ~ " + " + ".join(REGRESSORS)
FILES = 20
GROUP_ROWS = 1 << 20  # pyarrow's default, as are the encoding and the compression


def write(folder, rows):
    def write_one(number):
        rng = np.random.default_rng(number)
        length = len(range(number, rows, FILES))
        schema = pa.schema(dict.fromkeys(COLUMNS, pa.float64()))
        with pq.ParquetWriter(folder / f"part-{number:02}.parquet", schema) as writer:
            for start in range(0, length, GROUP_ROWS):
                x = rng.standard_normal((len(REGRESSORS), min(GROUP_ROWS, length - start)))
                y = 1 + x.sum(axis=0) + np.exp(x[0] / 2) * rng.standard_normal(x.shape[1])
                writer.write_table(pa.table([y, *x], schema=schema))

    with ThreadPoolExecutor(min(pa.cpu_count(), 4)) as threads:
        list(threads.map(write_one, range(FILES)))


def _batches(path, rows, **options):
    with pq.ParquetFile(path, **options) as file:
        yield from file.iter_batches(rows, columns=COLUMNS, use_threads=True)


def _count(batches):
    return sum(batch.num_rows for batch in batches)


def _by_dataset(folder):
    return _count(ds.dataset(folder).to_batches(columns=COLUMNS))


def _by_file(rows, **options):
    return lambda folder: sum(_count(_batches(p, rows, **options)) for p in folder.iterdir())


# Each decodes every batch, drops it, and returns the number of rows. The fastest is the peer.
READERS = {
    "dataset": _by_dataset,
    "iter_batches": _by_file(1 << 16),
    "buffered iter_batches": _by_file(1 << 18, pre_buffer=False, buffer_size=1 << 16),
    "mapped iter_batches": _by_file(1 << 18, pre_buffer=False, memory_map=True),
}


def hetfast_hc1(data):
    results = hetfast.ols(FORMULA, data).fit(cov_type="HC1")
    return np.array([results.params, results.bse])


def numpy_hc1(folder):
    """Coefficients and HC1 standard errors, from sums over the batches."""

    def blocks():
        for path in sorted(folder.iterdir()):
            for batch in _batches(path, 1 << 16, pre_buffer=False):
                y, *x = (column.to_numpy() for column in batch.columns)
                yield y, np.array([np.ones(len(y)), *x])

    k = len(REGRESSORS) + 1
    n, xx, xy, meat = 0, np.zeros((k, k)), np.zeros(k), np.zeros((k, k))
    for y, x in blocks():
        n, xx, xy = n + len(y), xx + x @ x.T, xy + x @ y
    params = np.linalg.solve(xx, xy)
    for y, x in blocks():
        scores = x * (y - params @ x)
        meat += scores @ scores.T
    bread = np.linalg.inv(xx)
    return np.array([params, np.sqrt(np.diag(bread @ meat @ bread) * n / (n - k))])
