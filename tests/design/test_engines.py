"""Polars, PyArrow, DuckDB and Spark give pandas' numbers, warnings and errors, and only cells come back."""

import os
import sys
import warnings

import numpy as np
import pytest

import twostage_reg as tsr
from tests.experiments import COLUMNS, FORMULA, SIZES, VILLAGE_COLUMNS, assert_close, households, villages
from twostage_reg.design import engines

pa = pytest.importorskip("pyarrow")
FRAME = households((*SIZES, 1, 1)).assign(star=lambda d: 1 + d.home % 3)
FRAME = FRAME.assign(y=FRAME.y.mask(FRAME.index % 9 == 0), x=FRAME.x.mask(FRAME.index % 31 == 1))
FRAME["flag"] = FRAME.kind == "a"
HOLDOUT = households(seed=1).assign(flag=lambda d: d.kind == "a")[["y", "x", "flag"]]
FIRST = FRAME.index == 2


@pytest.fixture(scope="module")
def spark():
    from pyspark.sql import SparkSession

    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    settings = {"driver.host": "127.0.0.1", "driver.bindAddress": "127.0.0.1", "ui.enabled": "false"}
    builder = SparkSession.builder.master("local[2]").config("spark.sql.shuffle.partitions", "2")
    session = builder.config(map={f"spark.{name}": value for name, value in settings.items()}).getOrCreate()
    yield session
    session.stop()


@pytest.fixture(
    params=["arrow", "polars", "polars lazy", "duckdb", pytest.param("spark", marks=pytest.mark.spark)]
)
def hold(request):
    """A function that hands a pandas frame to the engine. Its gaps become nulls, or stay NaN."""

    def convert(frame, nulls=True):
        table = pa.table({name: pa.array(column, from_pandas=nulls) for name, column in frame.items()})
        if request.param == "spark":
            return request.getfixturevalue("spark").createDataFrame(table)
        if request.param == "arrow":
            return table
        held = pytest.importorskip(request.param.split()[0]).from_arrow(table)
        return held.lazy() if request.param.endswith("lazy") else held

    return convert


def analysed(data, formula=FORMULA, build=tsr.ols, columns=COLUMNS, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = build(formula, data, **columns, **options).fit()
    return results, [str(each.message) for each in caught if each.category is tsr.DesignWarning]


@pytest.mark.parametrize("nulls", [True, False], ids=["null", "NaN"])
@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("", {}),
        ("", {"estimand": "individual", "strata": "region", "offset": "x"}),
        ("", {"estimand": "individual", "estimator": "hajek", "size_strata": [2, 3], "arm": "arm"}),
        ("", {"estimator": "simple"}),
        (" + x + flag", {"holdout": HOLDOUT, "estimand_weights": "star"}),
        (" + Q('x') + star", {"level": "household", "estimand": "individual"}),
        (" + (primary + spillover) * x", {"level": "household"}),
    ],
)
def test_the_same_numbers_and_warnings(hold, terms, options, nulls):
    results, said = analysed(hold(FRAME, nulls), FORMULA + terms, **options)
    expected, expected_said = analysed(FRAME, FORMULA + terms, **options)
    assert_close(results.effects(), expected.effects())
    assert said == expected_said != []
    assert str(results.summary().tables[1]) == str(expected.summary().tables[1])


@pytest.mark.filterwarnings("ignore:The first stage is weak")
def test_saturation_designs_come_back_as_a_few_rows_per_cluster(hold):
    frame = villages()
    results, expected = (
        analysed(data, "y ~ 1", tsr.saturation, VILLAGE_COLUMNS, uptake="d")[0]
        for data in (hold(frame), frame)
    )
    assert_close(results.complier_effects(), expected.complier_effects(), 1e-7)
    assert results.model._sample.outcome.size <= 4 * frame.village.nunique()
    assert "which are not checked" in str(results.verify())


def test_large_integers_neither_overflow_nor_merge(hold):
    frame = households().assign(
        y=lambda d: (2**62 + d.y * 2**58).astype("int64"), home=lambda d: d.home + 2**62
    )
    frame["z"] = frame.z.astype(bool)
    assert_close(analysed(hold(frame))[0].effects(), analysed(frame)[0].effects())


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({"z": FRAME.z * 2}, {}),
        ({"z": FRAME.z.mask(FIRST)}, {}),
        ({"y": FRAME.y.mask(FRAME.home == 103, np.where(FRAME.x > 0, np.inf, -np.inf))}, {}),
        ({"y": FRAME.x.mask(FRAME.home == 103, np.inf).mask(FRAME.index % 2 == 0)}, {}),
        ({"arm": FRAME.z}, {"arm": "arm"}),
        ({"primary": FRAME.arm}, {}),
        ({}, {"strata": "kind"}),
        ({}, {"strata": "regoin"}),
        ({}, {"missing": "raise"}),
        ({"home": FRAME.home.astype("Int64").mask(FIRST)}, {}),
    ],
)
def test_the_same_design_errors(hold, changes, options):
    frame, messages = FRAME.assign(**changes), []
    for data in (frame, hold(frame)):
        with pytest.raises(tsr.DesignError) as refusal:
            analysed(data, **options)
        messages.append(str(refusal.value).replace(" (index 2)", ""))
    assert messages[0] == messages[1]


@pytest.mark.parametrize(
    ("formula", "options", "remedy"),
    [
        ("np.log(y) ~ primary + spillover", {}, "Add it there as a column"),
        (FORMULA + " + x:star", {"level": "household"}, "Add it there as a column"),
        (FORMULA + " + kind", {"level": "household"}, "add 0/1 columns"),
        (FORMULA + " + x", {}, 'Pass level="household"'),
        (FORMULA, {"level": "individual"}, "Omit level"),
    ],
)
def test_what_cannot_be_pushed_down_is_refused_with_the_way_round(hold, formula, options, remedy):
    with pytest.raises(tsr.DesignError, match=remedy):
        analysed(hold(FRAME), formula, **options)


def test_a_grouping_that_does_not_reduce_is_not_collected(hold, monkeypatch):
    monkeypatch.setattr(engines, "MOST_GROUPS", 150)
    with pytest.raises(tsr.DesignError, match="too many to bring back"):
        analysed(hold(FRAME), strata="x")
