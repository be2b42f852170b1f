"""Act on an optional library once someone else imports it, without the cost of importing it."""

import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_Action = Callable[[ModuleType], None]


def after_import(name: str, action: _Action) -> None:
    """Call `action` with the module `name`: now if it is loaded, or else when it is."""
    if sys.modules.get(name) is not None:
        # This waits if another thread is still importing it.
        action(__import__(name))
    else:
        sys.meta_path.insert(0, _Watcher(name, action))


class _Watcher:
    """It stays in `sys.meta_path`: taking it out could make another thread skip a finder."""

    def __init__(self, name: str, action: _Action) -> None:
        self._name = name
        self._action = action

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != self._name:
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            if hasattr(finder, "find_spec") and (spec := finder.find_spec(name, path, target)):
                if hasattr(spec.loader, "exec_module"):
                    spec.loader = _LoadThenAct(spec.loader, self._action)  # type: ignore[assignment]
                return spec
        return None


class _LoadThenAct:
    def __init__(self, loader: Any, action: _Action) -> None:
        self._loader = loader
        self._action = action

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        self._action(module)
