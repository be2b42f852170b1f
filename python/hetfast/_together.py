"""Independent computations that share their passes over shards.

Each is run until it asks for a pass, and there it is stopped. One pass then answers them all, and
each is run again from its start, with the answers so far at hand.
"""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any, Protocol

_MOST_ROUNDS = 8

Question = tuple[bytes, tuple[int, ...]]  # the core's request, and the columns that it reads


class Gatherer(Protocol):
    def gather_all(self, questions: Sequence[Question]) -> Sequence[bytes]:
        """The answer to each, from one pass."""


class _PostponedError(BaseException):
    """No `except Exception` on the way may take it for a failure."""


class _Replay:
    """The answers that one call has had, in order, each with what identifies its question."""

    def __init__(self) -> None:
        self.answers: list[tuple[object, bytes]] = []
        self.position = 0


_replay: ContextVar[_Replay | None] = ContextVar("replay", default=None)


def ask(gatherer: Gatherer, question: Question) -> bytes:
    if (replay := _replay.get()) is None:
        return gatherer.gather_all([question])[0]
    if replay.position < len(replay.answers):
        identity, answer = replay.answers[replay.position]
        if identity == (gatherer, question):
            replay.position += 1
            return answer
        del replay.answers[replay.position :]  # it has taken another course, as by a cached value
    raise _PostponedError(gatherer, question)


def together(calls: Sequence[Callable[[], Any]]) -> list[Any]:
    """Their results. A call may start several times, so it must not warn before its last pass."""
    replays, results = [_Replay() for _ in calls], dict[int, Any]()
    for _ in range(_MOST_ROUNDS):
        wanted: dict[Gatherer, dict[_Replay, Question]] = {}
        for place, (call, replay) in enumerate(zip(calls, replays, strict=True)):
            if place in results:
                continue
            token, replay.position = _replay.set(replay), 0
            try:
                results[place] = call()
            except _PostponedError as postponed:
                wanted.setdefault(postponed.args[0], {})[replay] = postponed.args[1]
            finally:
                _replay.reset(token)
        if not wanted:
            break
        for gatherer, questions in wanted.items():
            answers = gatherer.gather_all(list(questions.values()))
            for (replay, question), answer in zip(questions.items(), answers, strict=True):
                replay.answers.append(((gatherer, question), answer))
    return [results[place] if place in results else call() for place, call in enumerate(calls)]
