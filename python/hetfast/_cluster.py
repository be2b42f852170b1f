"""Work on a `distributed.Client`. Only code that was given a Dask object imports this."""

import pickle
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any
from uuid import uuid4

import cloudpickle
import dask
from dask.utils import parse_bytes

from hetfast._release import release, require_release


def fresh_key(name: str) -> str:
    """A key under which Dask has no result."""
    return f"hetfast-{name}-{uuid4().hex}"


class Submissions:
    """The futures of one piece of work."""

    def __init__(self, client: Any) -> None:
        self.client = client
        self.futures: list[Any] = []

    def submit(self, name: str, function: Any, *arguments: Any) -> Any:
        future = self.client.submit(function, *arguments, key=fresh_key(name))
        self.futures.append(future)
        return future

    def submit_graph(self, graph: dict[Any, Any], keys: list[Any]) -> list[Any]:
        futures: list[Any] = self.client.get(graph, keys, sync=False)
        self.futures += futures
        return futures

    def hold(self, value: object) -> Any:
        """A future for a value of any size.

        Scattered data is lost with its worker, but the scheduler keeps a task's arguments. They
        travel in pieces, each too small for the warning about large graphs.
        """
        pickled = cloudpickle.dumps(value)
        size = parse_bytes(dask.config.get("distributed.admin.large-graph-warning-threshold")) // 2
        pieces = [pickled[start : start + size] for start in range(0, len(pickled), size)]
        if len(pieces) > 1:
            pieces = [self.submit("piece", bytes, piece) for piece in pieces]
        return self.submit("input", _unpickle_on_same_release, release(), *pieces)

    def as_finished(self, futures: Iterable[Any]) -> Iterator[Any]:
        from distributed import as_completed

        yield from as_completed(futures, loop=self.client.loop)


@contextmanager
def submitting(client: Any) -> Iterator[Submissions]:
    """On leaving, even by an error or Ctrl-C, the cluster drops what it has not yet started."""
    submissions = Submissions(client)
    try:
        yield submissions
    finally:
        for future in submissions.futures:
            future.release()


def _unpickle_on_same_release(of_client: str, *pieces: bytes) -> Any:
    require_release(of_client)
    return pickle.loads(b"".join(pieces))
