import pytest

import hetfast

SHAPES = {"credit_card": (100, 4), "airlines": (90, 6), "dem_gbp": (1974, 2), "us_macro": (204, 8)}


@pytest.mark.parametrize(("name", "shape"), SHAPES.items())
def test_each_data_set_is_whole_and_credited(name, shape):
    frame = hetfast.datasets.load(name)
    assert frame.shape == shape
    assert frame.notna().all(axis=None)
    assert any(author in frame.attrs["credit"] for author in ("Greene", "Bollerslev"))


def test_credit_card_has_the_means_that_greene_prints():
    frame = hetfast.datasets.load("credit_card")
    assert frame["age"].mean() == pytest.approx(32.08, abs=0.005)
    assert frame["expenditure"].mean() == pytest.approx(189.02, abs=0.005)
    assert (frame["expenditure"] > 0).sum() == 72


def test_changing_a_frame_does_not_reach_the_next_load():
    changed = hetfast.datasets.load("airlines")
    changed["cost"] = 0
    assert (hetfast.datasets.load("airlines")["cost"] > 0).all()


def test_a_misspelt_name_is_answered_with_the_nearest():
    with pytest.raises(ValueError, match="Did you mean 'credit_card'"):
        hetfast.datasets.load("creditcard")


@pytest.mark.parametrize("name", [None, 3, ["airlines"]])
def test_a_name_that_is_not_text_lists_the_data_sets(name):
    with pytest.raises(ValueError, match="'credit_card', 'airlines', 'dem_gbp', 'us_macro'"):
        hetfast.datasets.load(name)
