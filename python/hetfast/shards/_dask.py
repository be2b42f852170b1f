"""The partitions of a Dask DataFrame as shards, on whichever scheduler is current."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import dask
from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.core import get_dependencies
from dask.dataframe.dask_expr._expr import Elemwise, Lengths
from dask.task_spec import Alias, DataNode, TaskRef
from dask.task_spec import Task as Node

from hetfast._cluster import fresh_key, submitting
from hetfast._lazy import cached_property
from hetfast._release import release, require_release
from hetfast.shards._passes import R, Shards, Task, merge_in_tree
from hetfast.shards._shard import Place

Graph = dict[Any, Any]
# The steps of a frame that only hand on stored values.
_STORED = {"ReadParquetFSSpec", "ReadParquetPyarrowFS", "FromPandas", "FromGraph", "Projection"}


class DaskShards(Shards):
    """Each partition is a shard."""

    def __init__(self, frame: Any) -> None:
        self.columns = list(frame.columns)
        self._frame = frame
        self._whole = _optimize(frame)
        self._plans: dict[tuple[str, ...], _Plan] = {}
        self._places = [Place(i, f"partition {i}") for i in range(self._whole.npartitions)]
        self._may_round = not {type(step).__name__ for step in frame.expr.walk()} <= _STORED

    @cached_property
    def _lengths(self) -> Sequence[int]:  # type: ignore[override]
        """From the footers or the pandas frame, if every step since has kept its rows."""
        source = self._frame.expr
        while isinstance(source, Elemwise):
            if not (inputs := source.dependencies()):
                return ()
            source = inputs[0]
        if type(source).__name__ not in ("ReadParquetFSSpec", "FromPandas"):
            return ()
        if not all(isinstance(s, Elemwise) or s is source for s in self._frame.expr.walk()):
            return ()
        try:
            lengths = [int(rows) for rows in Lengths(source).simplify().value]
        except Exception:  # a pass will count them, or else say which partition is at fault
            return ()
        return lengths if len(lengths) == len(self._places) else ()

    def _reduce(self, task: Task[R], columns: Sequence[str], advance: Callable[[int], None]) -> R:
        return self._compute(task, columns, self._places, advance)

    def _run_on(self, shard: int, task: Task[R], columns: Sequence[str]) -> R:
        return self._compute(task, columns, [self._places[shard]], lambda _: None)

    def _compute(
        self,
        task: Task[R],
        columns: Sequence[str],
        places: Sequence[Place],
        advance: Callable[[int], None],
    ) -> R:
        # Any other name is that of the index, which comes with every partition.
        work = _Pass(self._plan(tuple(c for c in columns if c in self.columns)), places)
        get = get_scheduler(collections=[self._frame])
        client = getattr(get, "__self__", None)
        result: R
        try:
            if hasattr(client, "scheduler_info"):
                result = work.on_cluster(client, task, advance)
            else:
                result = work.locally(get, task, advance)
        except _Raised as raised:
            error = raised.args[0].with_traceback(raised.__traceback__)
        else:
            return result
        raise error

    def _plan(self, columns: tuple[str, ...]) -> _Plan:
        if columns not in self._plans:
            try:
                projected = _optimize(self._frame[list(columns)])
            except (KeyError, ValueError):  # Dask fails to select columns ahead of categorize()
                projected = None
            if projected is None or projected.npartitions != self._whole.npartitions:
                projected = self._whole[list(columns)]
            self._plans[columns] = plan = _plan_reading(projected)
            if not self._may_round:  # so none of the caller's code meets read-only arrays
                for recipe in (each for each in plan.sources if isinstance(each, _Recipe)):
                    recipe.graph = {k: _without_copying(node) for k, node in recipe.graph.items()}
        return self._plans[columns]


def _optimize(frame: Any) -> Any:
    # Tuning joins partitions when few columns are read, but shards must be the same in every pass.
    with dask.config.set({"optimization.tune.active": False}):
        return frame.optimize()


def _without_copying(node: Any) -> Any:
    """A read of Parquet that leaves each column where Arrow put it, rather than in one block."""
    if type(node) is not Node or type(node.func).__name__ != "ParquetFunctionWrapper":
        return node
    options = getattr(node.func, "common_kwargs", None)
    if not isinstance(options, dict) or options.get("arrow_to_pandas"):
        return node
    read = copy.copy(node.func)
    read.common_kwargs = options | {"arrow_to_pandas": {"split_blocks": True}}
    return Node(node.key, read, *node.args, **node.kwargs)


class _Recipe:
    """The graph of a partition that shares no work with another.

    It runs inside the pass's own task, so the rows never move between workers, no result is
    cached under the same key in the next pass, and a failure can be given its place.
    """

    def __init__(self, graph: Graph, key: Any) -> None:
        self.graph = graph
        self.key = key


class _Plan(NamedTuple):
    """For each partition, a recipe or else a reference into `graph`."""

    sources: list[Any]
    graph: Graph


def _plan_reading(frame: Any) -> _Plan:
    graph = dict(frame.__dask_graph__())
    keys = frame.__dask_keys__()
    needs = {key: get_dependencies(graph, key) for key in graph}
    uses = Counter([*keys, *(key for needed in needs.values() for key in needed)])

    def source(output: Any) -> Any:
        own, pending = {}, [output]
        while pending:
            key = pending.pop()
            # Futures and the barriers of shuffles, among others, need the scheduler.
            if uses[key] > 1 or type(graph.get(key)) not in (Node, Alias, DataNode):
                return TaskRef(output)
            own[key] = graph[key]
            pending += graph[key].dependencies
        for key in own:
            del graph[key]
        return _Recipe(own, output)

    return _Plan([source(key) for key in keys], graph)


class _Pass:
    """The graph of one pass, under keys that no other pass has."""

    def __init__(self, plan: _Plan, places: Sequence[Place]) -> None:
        self._plan = plan
        run = fresh_key("shard")
        self._places = {(run, place.shard): place for place in places}

    def locally(self, get: Any, task: Task[Any], advance: Callable[[int], None]) -> Any:
        held = fresh_key("input")
        graph, root = self._graph(TaskRef(held))
        graph[held] = DataNode(held, task)
        reading = set()

        def starting(key: Any, *_: object) -> None:
            if key in self._plan.graph:
                reading.add(key)

        def finished(key: Any, *_: object) -> None:
            reading.discard(key)
            if key in self._places:
                try:
                    advance(1)
                except Exception as error:
                    raise _Raised(error) from None

        callbacks = [*Callback.active, (None, None, starting, finished, None)]
        try:
            return get(graph, root, callbacks=callbacks, optimize_graph=False)
        except _Raised:
            raise
        except Exception as error:
            if not reading:
                raise
            steps = " or ".join(sorted(map(str, reading)))
            raise _unreadable(f"the step (name, partition) {steps}", error) from error

    def on_cluster(self, client: Any, task: Task[Any], advance: Callable[[int], None]) -> Any:
        from distributed import KilledWorker

        with submitting(client) as work:
            held = work.hold(task)
            graph, root = self._graph(TaskRef(held.key))
            keys = list(dict.fromkeys([*self._places, root]))
            futures = dict(zip(keys, work.submit_graph(graph, keys), strict=True))
            for future in work.as_finished(futures[key] for key in self._places):
                if future.status in ("error", "cancelled"):
                    try:
                        future.result()
                    except (_Raised, KilledWorker):
                        raise
                    except Exception as error:
                        if future.cancelled() or held.exception() is not None:
                            raise
                        raise _unreadable(self._places[future.key].name, error) from error
                advance(1)
                if future.key != root:  # so that workers keep it only until it is merged
                    future.release()
            return futures[root].result()

    def _graph(self, task: Any) -> tuple[Graph, Any]:
        graph = dict(self._plan.graph)
        for key, place in self._places.items():
            graph[key] = Node(key, _run, release(), task, self._plan.sources[place.shard], *place)
        name = fresh_key("merge")

        def join(earlier: Any, later: Any) -> Any:
            key = (name, len(graph))
            graph[key] = Node(key, _merge, task, TaskRef(earlier), TaskRef(later))
            return key

        return graph, merge_in_tree(self._places, join)


class _Raised(Exception):
    """Carries an error past the scheduler, which may otherwise reword it."""


def _run(of_client: str, task: Task[R], source: Any, *where: Any) -> R:
    try:
        require_release(of_client)
    except RuntimeError as error:
        raise _Raised(error) from error
    place = Place(*where)
    if isinstance(source, _Recipe):
        try:
            (source,) = dask.core.get(source.graph, [source.key])
        except Exception as error:
            raise _Raised(_unreadable(place.name, error)) from error
    try:
        return task.run(source, place)
    except Exception as error:
        raise _Raised(error) from error


def _merge(task: Task[R], earlier: R, later: R) -> R:
    try:
        return task.merge(earlier, later)
    except Exception as error:
        raise _Raised(error) from error


def _unreadable(name: str, cause: Exception) -> Exception:
    kind = next((kind for kind in (OSError, MemoryError) if isinstance(cause, kind)), ValueError)
    error = kind(f"Could not compute {name} of the Dask DataFrame. {type(cause).__name__}: {cause}")
    error.__cause__ = cause
    return error
