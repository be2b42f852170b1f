"""The file around a saved result: how it is written, and what is refused."""

import hashlib
import io
import json
import os
import pickle
import sys
from pathlib import Path

import pytest

import hetfast
from hetfast.saved import _file

pytestmark = pytest.mark.filterwarnings("ignore::hetfast.HetfastWarning")

FORMAT_1 = Path(__file__).parent / "format1"
GOOD = (FORMAT_1 / "volatility_fit.json").read_bytes()


@pytest.fixture(scope="module")
def results():
    return hetfast.load(io.BytesIO(GOOD))


def changed(**fields):
    return json.dumps(json.loads(GOOD) | fields).encode()


def resealed(document):
    """With the checksum that the manual describes."""
    parts = [document["version"], document["kind"]], document["content"]
    text = "".join(json.dumps(part, separators=(",", ":")) for part in parts)
    checksum = "sha256:" + hashlib.sha256(text.encode()).hexdigest()
    return json.dumps(document | {"checksum": checksum}).encode()


def test_paths_and_open_files_get_the_same_strict_json(results, tmp_path):
    results.save(tmp_path / "path")
    results.save(str(tmp_path / "str"))
    for mode in ("w", "wb"):
        with (tmp_path / mode).open(mode) as file:
            results.save(file)
        with (tmp_path / mode).open(mode.replace("w", "r")) as file:
            assert repr(hetfast.load(file)) == repr(results)
    (text,) = {path.read_text() for path in tmp_path.iterdir()}
    assert json.loads(text, parse_constant=pytest.fail)["writer"] == hetfast.__version__


def test_indenting_a_file_does_it_no_harm(results):
    text = json.dumps(json.loads(GOOD), indent=2)
    assert repr(hetfast.load(io.StringIO(text))) == repr(results)


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("error", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_old_file_and_no_other(
    results, tmp_path, monkeypatch, step, error
):
    def fail(*args):
        raise error

    path = tmp_path / "fit.json"
    path.write_text("old")
    monkeypatch.setattr(os, step, fail)
    with pytest.raises(type(error)):
        results.save(path)
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("fit.json", "old")]


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX permissions and links")
def test_permissions_and_links_are_as_after_a_plain_write(results, tmp_path):
    plain, new, link = (tmp_path / name for name in ("plain", "new", "link"))
    plain.touch()
    results.save(new)
    assert new.stat().st_mode == plain.stat().st_mode
    plain.chmod(0o600)
    link.symlink_to(plain)
    results.save(link)
    assert link.is_symlink()
    assert (plain.stat().st_mode & 0o777, plain.read_text()) == (0o600, new.read_text())


def test_a_bad_destination_is_named(results, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"fit\.json"):
        results.save(tmp_path / "absent" / "fit.json")
    with pytest.raises(OSError, match="absent"):
        results.save(f"{tmp_path}/absent/")
    assert not list(tmp_path.iterdir())
    with pytest.raises(TypeError, match="fname must be a path or an open file"):
        results.save(3)


BAD_FILES = {
    "empty": b"",
    "cut short": GOOD[:500],
    "checksum does not match": GOOD.replace(b'"dates":1974', b'"dates":1975'),
    "not JSON": b"a,b\n1,2\n",
    "can't decode": b"\xff\xfe\x00",
    "NaN is not a JSON number": changed(content=float("nan")),
    "out of range": GOOD.replace(b'"dates":1974', b'"dates":1e999'),
    "nested more than 64": b"[" * 100_000,
    "pickle": pickle.dumps({}),
    "not a result that hetfast saved": b"[1]",
    "format, 2, is newer.*hetfast 9.0.*Upgrade": changed(version=2, writer="9.0", checksum=None),
    "version must be a whole number": changed(version=True),
    "'os.getcwd', is unknown": resealed(json.loads(GOOD) | {"kind": "os.getcwd"}),
}


@pytest.mark.parametrize("message", BAD_FILES)
def test_a_bad_file_is_named_with_its_fault(message, tmp_path):
    path = tmp_path / "bad.json"
    path.write_bytes(BAD_FILES[message])
    with pytest.raises(ValueError, match=rf"Cannot load .*bad\.json.*{message}"):
        hetfast.load(path)


def test_the_size_limit_holds_both_ways(results, tmp_path, monkeypatch):
    monkeypatch.setattr(_file, "MAX_SAVED_BYTES", 1000)
    for file in (FORMAT_1 / "volatility_fit.json", io.BytesIO(GOOD)):
        with pytest.raises(ValueError, match=r"larger than the limit.*1,000 bytes"):
            hetfast.load(file)
    with pytest.raises(ValueError, match="1,000 bytes"):
        results.save(tmp_path / "fit.json")


def test_brackets_in_text_are_not_nesting():
    assert _file._depth(json.dumps([{"\\": '"' + "[" * 99}, "]]\\"]).encode()) == 2


def variants(node):
    """Copies of `node` with one part removed or replaced."""
    yield from (None, "x", -1, 0, 10**30, [], {})
    if isinstance(node, dict):
        for key, value in node.items():
            yield {other: node[other] for other in node if other != key}
            yield from (node | {key: variant} for variant in variants(value))
    elif isinstance(node, list) and node:
        yield node[1:]
        yield from ([variant, *node[1:]] for variant in variants(node[0]))


@pytest.mark.parametrize("kind", ["fit", "rolling"])
@pytest.mark.slow
def test_wrong_fields_under_a_right_checksum_give_only_value_errors(kind):
    document = json.loads((FORMAT_1 / f"volatility_{kind}.json").read_bytes())
    messages = []
    for content in variants(document["content"]):
        try:
            loaded = hetfast.load(io.BytesIO(resealed(document | {"content": content})))
        except ValueError as error:
            messages.append(str(error))
        else:
            loaded.save(io.BytesIO())
    assert len(messages) > 300
    assert all(message.startswith("Cannot load the open file") for message in messages)
