"""What hetfast lacks, taken from statsmodels if that is installed."""

import re
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

# Where a script that was written for statsmodels found the names, if not under the same path.
_PEERS = {
    "": (".api", ".formula.api"),
    ".formula": (".formula.api", ".formula"),
    ".stats": (".stats.api", ".stats"),
}
# It would run statsmodels' tests under hetfast's name.
_NEVER = {"test"}


def borrow(module: str, name: str) -> Any:
    """`name` from the counterpart of hetfast's `module`. LookupError if there is none.

    The object is statsmodels' own, unwrapped, so `logit` sees its caller's variables, and it
    pickles under statsmodels' name.
    """
    package = find_spec("statsmodels")
    if package is None or package.origin is None or name in _NEVER:
        raise LookupError(name)
    root, path = Path(package.origin).parent, module.removeprefix("hetfast")
    for peer in _PEERS.get(path, (path,)):
        place, peer = root.joinpath(*peer.split(".")), f"statsmodels{peer}"
        if (peer in sys.modules or _mentions(place, name)) and hasattr(import_module(peer), name):
            return getattr(sys.modules[peer], name)
        if (place / f"{name}.py").is_file() or (place / name / "__init__.py").is_file():
            return import_module(f"{peer}.{name}")
    raise LookupError(name)


def _mentions(place: Path, name: str) -> bool:
    """Importing statsmodels takes a second, and pickle and others probe every loaded module."""
    for file in (place / "__init__.py", place.with_suffix(".py")):
        if file.is_file():
            return name in re.findall(r"\w+", file.read_text(encoding="utf-8"))
    return False
