"""A run's ratios and memory shares in a JSON file, with the machine that measured them."""

import json
import math
import os
import platform
from dataclasses import asdict, dataclass
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import hetfast
from hetfast import _core

FORMAT = "hetfast benchmarks 1"
PACKAGES = (
    "numpy",
    "scipy",
    "pandas",
    "statsmodels",
    "arch",
    "scivol",
    "pyfixest",
    "polars-ds",
    "pyarrow",
)


class RunError(ValueError):
    """A saved run cannot be read, or cannot be set beside this one."""


@dataclass(frozen=True)
class Measure:
    """`cost` is our time over the peer's, or the memory in the workload's unit: less is better."""

    kind: str
    workload: str
    cost: float


@dataclass(frozen=True)
class Run:
    scale: float
    environment: dict[str, str]
    measures: dict[str, Measure]


def _processor():
    cpuinfo = Path("/proc/cpuinfo")
    for line in cpuinfo.read_text().splitlines() if cpuinfo.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def _version(package):
    try:
        return version(package)
    except PackageNotFoundError:
        return "absent"


def environment():
    return {
        "hetfast": hetfast.__version__,
        "Python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
        "processor": _processor(),
        "CPUs": str(os.cpu_count()),
        "threads": str(hetfast.get_num_threads()),
        "instruction set": _core.build,
        "Eigen": _core.eigen_version(),
        **{package: _version(package) for package in PACKAGES},
    }


def save(run, path):
    # Renamed into place, so that an interrupted write leaves the earlier file whole.
    partial = path.with_name(f"{path.name}.partial")
    text = json.dumps({"format": FORMAT, **asdict(run)}, indent=2, allow_nan=False)
    partial.write_text(f"{text}\n", encoding="utf-8")
    partial.replace(path)


def _is_number(value):
    return type(value) in (int, float) and 0 <= value < math.inf


def _measure(name, fields):
    if not isinstance(fields, dict) or set(fields) != {"kind", "workload", "cost"}:
        raise ValueError(f"row {name!r} needs a kind, a workload and a cost")
    measure = Measure(**fields)
    if measure.kind not in ("time", "memory"):
        raise ValueError(f"row {name!r} is of the unknown kind {measure.kind!r}")
    if not _is_number(measure.cost) or (measure.kind, measure.cost) == ("time", 0):
        raise ValueError(f"the cost of row {name!r} is {measure.cost!r}, not a positive number")
    return measure


def _run(content):
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError(f"its format is not {FORMAT!r}")
    if not _is_number(content.get("scale")):
        raise ValueError("it has no scale")
    for part in ("environment", "measures"):
        if not isinstance(content.get(part), dict) or not content[part]:
            raise ValueError(f"it has no {part}")
    measures = {name: _measure(name, fields) for name, fields in content["measures"].items()}
    return Run(content["scale"], content["environment"], measures)


def load(path, scale):
    """The run in `path`, if it can be compared with one at `scale`."""
    try:
        run = _run(json.loads(path.read_bytes()))
    except OSError as error:
        raise RunError(f"Cannot read {path}: {error.strerror}. Write it with --save.") from None
    except ValueError as error:
        raise RunError(f"{path} is not a saved run: {error}. Write it with --save.") from None
    if run.scale != scale:
        raise RunError(
            f"{path} was measured with --scale {run.scale}, not {scale}, and ratios depend on"
            f" the size. Pass --scale {run.scale}, or save a new run."
        )
    return run
