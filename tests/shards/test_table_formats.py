"""Tables with a log are refused, since their folders keep rows that were removed."""

import pandas as pd
import pytest

import hetfast

LOGS = {
    "Delta Lake": "_delta_log/00000000000000000000.json",
    "Iceberg": "metadata/00001-5f2c.metadata.json",
    "Hudi": ".hoodie/hoodie.properties",
}


def write_table(root, log):
    (root / "data" / "year=2020").mkdir(parents=True)
    for name in "ab":
        pd.DataFrame({"x": [1.0]}).to_parquet(root / "data" / "year=2020" / f"{name}.parquet")
    (root / log).parent.mkdir()
    (root / log).write_text("{}")


@pytest.mark.parametrize("kind", LOGS)
@pytest.mark.parametrize(
    "path", ["lake/t", "lake", "lake/t/data/year=2020", "lake/**/*.parquet", "lake/*/data", "link"]
)
def test_a_logged_table_is_refused_however_it_is_reached(kind, path, tmp_path):
    write_table(tmp_path / "lake" / "t", LOGS[kind])
    (tmp_path / "link").symlink_to(tmp_path / "lake" / "t" / "data")
    with pytest.raises(ValueError, match=f"lake.t' is an? {kind} table.*Load it with"):
        hetfast.scan_parquet(tmp_path / path)


def test_files_that_are_named_are_read(tmp_path):
    write_table(tmp_path, LOGS["Delta Lake"])
    files = sorted(tmp_path.rglob("*.parquet"))
    assert hetfast.scan_parquet(files[0]).columns == ["x", "year"]
    with pytest.warns(hetfast.HetfastWarning, match="Delta Lake.*read whole"):
        hetfast.scan_parquet(files)


def test_other_metadata_is_no_log(tmp_path):
    write_table(tmp_path, "metadata/survey.metadata.json")
    assert hetfast.scan_parquet(tmp_path / "data").columns == ["x", "year"]
