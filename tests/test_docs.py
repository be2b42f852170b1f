"""The README and the manual: their examples run, their links resolve, and they name the API.

A page's ``python`` blocks run in order in one namespace, in an empty folder. A warning is an error,
except in a block with a comment that starts ``# Warns``, which must give one.
"""

import re
import sys
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import hetfast

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
MANUAL = sorted(ROOT.glob("docs/**/*.md"))
PAGES = [README, *MANUAL]

FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def read(page):
    return page.read_text(encoding="utf-8")


def examples(page):
    """Each block, after as many empty lines as make a traceback give its line in the page."""
    text = read(page)
    blocks = (block for block in FENCE.finditer(text) if block[1] == "python")
    return ["\n" * text.count("\n", 0, block.start(2)) + block[2] for block in blocks]


def run_examples(page):
    names = {"__name__": "__main__"}
    for example in examples(page):
        with pytest.warns(hetfast.HetfastWarning) if "# Warns" in example else nullcontext():
            exec(compile(example, page, "exec"), names)
    return names


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each link within the project."""
    prose = re.sub(r"`[^`]*`", "", FENCE.sub("", read(page)))
    return [
        ((page.parent / file).resolve() if file else page, anchor)
        for file, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose)
    ]


@pytest.fixture
def sandbox(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    threads = hetfast.get_num_threads()
    yield
    hetfast.set_num_threads(threads)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.mark.usefixtures("sandbox")
@pytest.mark.parametrize("page", list(filter(examples, MANUAL)), ids=lambda page: page.name)
def test_the_examples_run(page):
    assert "hetfast" in "".join(examples(page))
    run_examples(page)


@pytest.mark.usefixtures("sandbox")
def test_the_readme_runs_on_a_users_file(capsys):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"price": rng.uniform(5, 10, 2000), "size": rng.uniform(1, 4, 2000)})
    noise = np.exp(0.4 * data["size"]) * rng.normal(size=len(data))
    data["sales"] = 50 - 2 * data["price"] + 3 * data["size"] + noise
    data.to_csv("sales.csv", index=False)

    names = run_examples(README)

    expected = smf.ols("sales ~ price + size", data).fit(cov_type="HC3")
    assert_allclose(names["ols"].bse, expected.bse, rtol=1e-9)
    harvey = names["harvey"]
    assert harvey.converged
    assert abs(harvey.var_params["size"] - 0.8) < 3 * harvey.var_bse["size"]
    assert "OLS Regression Results" in capsys.readouterr().out


def test_links_lead_to_files_and_headings():
    broken = [
        f"{page.name}: {file.name}#{anchor}"
        for page in PAGES
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_the_readme_links_to_every_page():
    assert set(MANUAL) - {file for file, _ in links(README)} == set()


def test_the_manual_mentions_every_public_name():
    # Only code counts, as "load" and "compare" are also plain words.
    code = [span for page in MANUAL for span in re.findall(r"```.*?```|`.*?`", read(page), re.S)]
    assert set(hetfast.__all__) - set(re.findall(r"\w+", " ".join(code))) == set()
