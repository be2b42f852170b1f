import re
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_example_runs_on_a_users_file(tmp_path, monkeypatch, capsys):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"price": rng.uniform(5, 10, 2000), "size": rng.uniform(1, 4, 2000)})
    noise = np.exp(0.4 * data["size"]) * rng.normal(size=len(data))
    data["sales"] = 50 - 2 * data["price"] + 3 * data["size"] + noise
    data.to_csv(tmp_path / "sales.csv", index=False)
    monkeypatch.chdir(tmp_path)

    example = re.search(r"```python\n(.*?)```", README, re.DOTALL)[1]
    names = {}
    exec(example, names)

    expected = smf.ols("sales ~ price + size", data).fit(cov_type="HC3")
    assert_allclose(names["ols"].bse, expected.bse, rtol=1e-9)
    harvey = names["harvey"]
    assert harvey.converged
    assert abs(harvey.var_params["size"] - 0.8) < 3 * harvey.var_bse["size"]
    assert "OLS Regression Results" in capsys.readouterr().out


def test_links_lead_to_files_and_reach_every_page():
    links = {ROOT / target for target in re.findall(r"\]\(([^):#]+)[)#]", README)}
    assert [link for link in links if not link.exists()] == []
    assert set(ROOT.glob("docs/*.md")) <= links
