"""A file that has been through another JSON tool, or has fields that a later release added."""

import io
import json
import random
from pathlib import Path

import pytest

import hetfast
from hetfast.saved import _file

SAMPLES = sorted((Path(__file__).parent / "format1").rglob("*.json"))
each_sample = pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)


def resaved(text):
    stream = io.StringIO()
    hetfast.load(io.StringIO(text)).save(stream)
    return stream.getvalue()


def shuffled(text, **options):
    rng = random.Random(0)
    document = json.loads(text, object_pairs_hook=lambda p: dict(rng.sample(p, len(p))), **options)
    return json.dumps(document, indent=1, ensure_ascii=False)


@each_sample
def test_the_order_of_keys_does_not_matter(path):
    old = path.read_text()
    new = resaved(old)
    for text in (old, new):
        assert resaved(json.dumps(json.loads(text), sort_keys=True)) == new
        assert resaved(shuffled(text)) == new


@each_sample
def test_whole_numbers_may_lose_their_point(path):
    def as_javascript(text):
        return int(float(text)) if text.endswith(".0") else float(text)

    new = resaved(path.read_text())
    found = resaved(shuffled(new, parse_float=as_javascript))
    assert json.loads(found)["content"] == json.loads(new)["content"]


@pytest.mark.parametrize("is_new", [False, True])
@pytest.mark.parametrize(
    "change",
    [
        lambda document: document["content"]["params"]["values"].reverse(),
        lambda document: document["content"].update(rsquared=0.5),
        lambda document: document["content"].update(unknown=1),
        lambda document: document.update(kind="volatility_fixed"),
        lambda document: document.update(checksum="sha256:0"),
    ],
)
def test_damage_is_still_seen_in_a_reordered_file(change, is_new):
    text = (SAMPLES[0].parent / "volatility_fit.json").read_text()
    document = json.loads(shuffled(resaved(text) if is_new else text))
    change(document)
    with pytest.raises(ValueError, match="checksum does not match"):
        hetfast.load(io.StringIO(json.dumps(document)))


@each_sample
def test_unknown_fields_are_passed_over(path):
    text, stream = path.read_text(), io.StringIO()
    document = json.loads(text, object_hook=lambda fields: fields | {"added_later": [1.0]})
    _file.save(stream, document["kind"], document["content"])
    assert resaved(shuffled(stream.getvalue())) == resaved(text)
