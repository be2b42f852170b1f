"""Prints the requirements of these extras, one a line, for pip to install without the core.

The names "build" and "run" stand for the build's and the package's own requirements.
"""

import sys
import tomllib
from pathlib import Path

settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
groups = settings["project"]["optional-dependencies"] | {
    "build": settings["build-system"]["requires"],
    "run": settings["project"]["dependencies"],
}
for name in sys.argv[1:]:
    print(*groups[name], sep="\n")
