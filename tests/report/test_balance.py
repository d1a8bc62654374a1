import numpy as np
import pandas as pd
import pytest

import twostage_reg as tsr
from tests.experiments import COLUMNS, VILLAGE_COLUMNS, assert_close, households, villages

DATA = households()


def compared(one, other):
    return [one.mean(), other.mean(), (one.mean() - other.mean()) / np.sqrt((one.var() + other.var()) / 2)]


def by_definition(data, values, cluster="home", arm="arm", level=1, base=0):
    means, arms = values.groupby(data[cluster]).mean(), data.groupby(cluster)[arm].first()
    inside = data[arm] == level
    second = compared(values[inside & (data.z == 1)], values[inside & (data.z == 0)])
    return compared(means[arms == level], means[arms == base]) + second


def test_the_first_stage_compares_household_means_and_the_second_people_in_treated_households():
    frame = tsr.balance(["x", "kind"], DATA, **COLUMNS).to_frame()
    assert list(frame.index) == ["x", "kind: a", "kind: b", "kind: c", "household size"]
    assert_close(frame.loc["x"], by_definition(DATA, DATA.x))
    assert_close(frame.loc["kind: b"], by_definition(DATA, (DATA.kind == "b") * 1.0))


def test_household_size_has_a_first_stage_only():
    data = DATA[DATA.home > 106]
    size = tsr.balance([], data, **COLUMNS).to_frame().loc["household size"]
    assert_close(size["first"], by_definition(data, data.groupby("home").z.transform("size"))[:3])
    assert size["second"].isna().all()


def test_a_gap_is_counted_and_costs_only_its_own_covariate():
    data = DATA.assign(x=DATA.x.mask(DATA.home == 103), kind=DATA.kind.mask(DATA.index < 7))
    before = data.copy()
    with pytest.warns(tsr.DesignWarning) as caught:
        table = tsr.balance(["x", "kind", "y"], data, **COLUMNS)
    assert [str(each.message)[:27] for each in caught] == [
        "'x' is missing in 5 rows, i",
        "'kind' is missing in 7 rows",
    ]
    frame = table.to_frame()
    assert_close(frame.loc["x"], by_definition(data, data.x))
    assert_close(frame.loc["kind: a"], by_definition(data, ((data.kind == "a") * 1.0).mask(data.kind.isna())))
    assert_close(frame.loc["y"], by_definition(DATA, DATA.y))
    assert "Missing for 5 people: x." in table.to_markdown()
    pd.testing.assert_frame_equal(data, before)


def test_people_who_live_alone_are_left_out_aloud_and_their_ids_stay_out_of_the_table():
    data = pd.concat([DATA, DATA.iloc[:1].assign(home=987654, x=50)])
    with pytest.warns(tsr.DesignWarning, match="987654"):
        table = tsr.balance("x", data, **COLUMNS)
    assert_close(table.to_frame().loc["x"], by_definition(DATA, DATA.x))
    assert "Left out 1 household" in table.to_markdown()
    assert "987654" not in table.to_markdown()


def test_a_constant_is_balanced_and_a_copy_of_the_assignment_infinitely_not():
    frame = tsr.balance(["same", "copy"], DATA.assign(same=0.1, copy=0.1 * DATA.arm), **COLUMNS).to_frame()
    assert list(frame.loc["same"]) == [0.1, 0.1, 0] * 2
    assert list(frame.loc["copy"].iloc[[2, 5]]) == [np.inf, 0]


def test_any_dtype_gives_the_same_numbers():
    data = DATA.assign(flag=DATA.x > 0)[["home", "z", "x", "kind", "flag"]]
    tables = [
        tsr.balance(["x", "kind", "flag"], each, **COLUMNS).to_frame()
        for each in (data, data.convert_dtypes(), data.astype({"kind": "category", "home": str}))
    ]
    for other in tables[1:]:
        pd.testing.assert_frame_equal(other, tables[0])


def test_each_saturation_arm_is_compared_with_the_lowest_and_within_itself():
    data = villages((0, 0.5, 0.75))
    frame = tsr.balance("x", data, **VILLAGE_COLUMNS, saturation=True).to_frame()
    for arm in (0.5, 0.75):
        assert_close(frame.loc[arm].loc["x"], by_definition(data, data.x, "village", "share", arm))
    assert frame.loc[0].loc["x"].notna().tolist() == [False] * 4 + [True, False]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.inf, "infinite in 180 rows"),
        (np.nan, "missing for everyone"),
        (pd.Timestamp("2020-01-01"), "holds dates"),
        ([f"name {number}" for number in range(180)], "180 categories"),
        ([*map(str, range(179)), "ten"], "reads as numbers except for 'ten'"),
    ],
)
def test_a_column_that_is_no_covariate_is_refused(values, message):
    with pytest.raises(tsr.DesignError, match=message):
        tsr.balance("odd", DATA.assign(odd=values), **COLUMNS)


def test_a_design_without_controls_is_pointed_to_saturation():
    with pytest.raises(tsr.DesignError, match="saturation=True"):
        tsr.balance("x", villages(), cluster="village", treatment="z")
