"""Checks that the installed hetfast holds the source, the core and the licences, and no more."""

import platform
import sys
from importlib.metadata import distribution
from pathlib import Path

import hetfast

ROOT = Path(__file__).resolve().parents[1]
COMPILED = {".so", ".pyd"}

package = distribution("hetfast")
installed = [Path(file) for file in package.files if file.suffix != ".pyc"]
records = {file for file in installed if file.parts[0].endswith(".dist-info")}
# The tools that repair a wheel for distribution may add libraries beside the package.
payload = {file for file in installed if file not in records and file.parts[0] != "hetfast.libs"}
modules = {file for file in payload if file.suffix in COMPILED}

source = {
    file.relative_to(ROOT / "python")
    for file in (ROOT / "python" / "hetfast").rglob("*")
    if file.is_file() and file.suffix not in {*COMPILED, ".pyc"}
}
expected_modules = {"_cpu", "_baseline"}
if platform.machine() == "x86_64":
    expected_modules.add("_x86_64_v3")

differences = {
    "missing files": source - payload,
    "stray files": payload - modules - source,
    "missing typing files": {Path("hetfast/py.typed"), Path("hetfast/_core/__init__.pyi")}
    - payload,
    "missing or stray modules": {file.name.partition(".")[0] for file in modules}
    ^ expected_modules,
    "missing licences": {"LICENSE", "NOTICE"} - {file.name for file in records},
    "a second version": {hetfast.__version__} - {package.version},
}
problems = [f"{what}: {sorted(map(str, found))}" for what, found in differences.items() if found]
if problems:
    sys.exit("\n".join(problems))
print(f"hetfast {package.version} is complete: {len(payload)} files in {hetfast.__path__[0]}")
