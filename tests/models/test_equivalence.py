"""Both levels of the regression and the randomization route give the same numbers, whatever the labels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st

import twostage_reg as tsr
from tests.experiments import COLUMNS, FORMULA, SIZES, assert_close, households
from tests.textbook import Textbook

pytestmark = pytest.mark.filterwarnings("ignore::twostage_reg.errors.DesignWarning")
SEEDS = st.integers(0, 10_000)
OPTIONS = st.builds(
    lambda estimator, strata, offset: estimator | strata | offset,
    st.sampled_from(
        [
            {},
            {"estimand": "individual"},
            {"estimand": "individual", "estimator": "hajek"},
            {"estimator": "simple"},
            {"estimand_weights": "star"},
            {"estimand_weights": "star", "estimator": "hajek"},
        ]
    ),
    st.sampled_from([{}, {"strata": "region"}, {"size_strata": [2, 3]}]),
    st.sampled_from([{}, {"offset": "x"}]),
)


def untidy(seed):
    """With gaps, one-person households and households that treat several or all members."""
    frame, rng = households((*SIZES, 1, 1), seed), np.random.default_rng(seed)
    frame["z"] |= frame.arm & (rng.random(len(frame)) < 0.1)
    return frame.assign(y=frame.y.where(rng.random(len(frame)) > 0.1), star=1 + frame.home % 3)


def effects(frame, formula=FORMULA, **options):
    return tsr.ols(formula, frame, **COLUMNS, **options).fit().effects()


@given(SEEDS, OPTIONS)
def test_both_levels_and_the_randomization_route_agree(seed, options):
    frame = untidy(seed)
    expected = tsr.randomization_estimates("y", frame, **COLUMNS, **options)
    for level in ("individual", "household"):
        results = tsr.ols(FORMULA, frame, level=level, **COLUMNS, **options).fit()
        pd.testing.assert_frame_equal(results.effects(), expected, rtol=1e-8)
        assert results.verify().passed


@given(SEEDS, st.sampled_from(["individual", "household"]), st.sampled_from(["CR0", "CR1S", "CR2", "CR3"]))
def test_the_fit_is_the_textbook_regression_on_the_models_own_matrices(seed, level, cov_type):
    model = tsr.ols(FORMULA, untidy(seed), estimand="individual", level=level, **COLUMNS)
    expected = Textbook(model.endog, model.exog, model.groups, model.weights, cov_type, "whitened")
    results = model.fit(cov_type)
    assert_close(results.params, expected.params)
    assert_close(results.cov_params(), expected.cov)
    assert_close(results.df, expected.df(np.eye(3)))
    assert_close(
        [results.fvalue, results.f_test("primary, spillover").df_denom], expected.hotelling(np.eye(3)[1:])
    )


@given(SEEDS, OPTIONS, st.floats(-9, 9))
def test_order_labels_and_units_change_nothing(seed, options, exponent):
    frame, unit = untidy(seed), 10**exponent
    other = frame.sample(frac=1, random_state=seed).set_axis([3] * len(frame))
    other = other.assign(
        home=(-other.home).astype(str), y=other.y * unit, x=other.x * unit, star=other.star / unit
    )
    assert_close(
        effects(other, **options) / [unit, unit, 1, 1, 1, unit, unit], effects(frame, **options), 1e-7
    )


def test_the_estimators_are_the_papers_formulas():
    frame = households()
    size = frame.groupby("home").z.transform("size")
    means = (
        (frame.y * size / size.groupby(frame.home).first().mean())
        .groupby([frame.arm + frame.z, frame.home])
        .mean()
    )
    table = tsr.randomization_estimates("y", frame, estimand="individual", use_t=False, **COLUMNS)
    for effect, cell in [("primary", means[2]), ("spillover", means[1])]:
        error = np.sqrt(cell.var() / cell.size + means[0].var() / means[0].size)
        assert_close(table.loc[effect, ["estimate", "std_error"]], [cell.mean() - means[0].mean(), error])
        assert_close(table.loc[effect, "ci_upper"], cell.mean() - means[0].mean() + 1.959963984540054 * error)
    assert_close(table.loc["direct", "std_error"], (means[2] - means[1]).sem())


def test_with_equal_sizes_plain_ols_with_cr2_is_the_randomization_estimator():
    frame = households([3] * 20).assign(primary=lambda d: d.z, spillover=lambda d: d.arm - d.z)
    results = tsr.robust(smf.ols(FORMULA, frame).fit(), "home")
    expected = tsr.randomization_estimates("y", frame, cluster="home")
    assert_close(np.transpose([results.params, results.bse])[1:], expected.iloc[:2, :2])


def test_with_unequal_sizes_the_identity_working_model_is_not():
    model = tsr.ols(FORMULA, households(), **COLUMNS)
    fitted = sm.WLS(model.endog, model.exog, model.weights).fit()
    assert_close(tsr.robust(fitted, model.groups, working_model="whitened").bse, model.fit().bse)
    assert np.abs(tsr.robust(fitted, model.groups).bse / model.fit().bse - 1).max() > 1e-4


@pytest.mark.parametrize("estimand", ["household", "individual"])
def test_household_level_hc2_is_the_randomization_variance_except_for_direct(estimand):
    model = tsr.ols(FORMULA, households(), level="household", estimand=estimand, **COLUMNS)
    results, expected = model.fit("HC2"), model.fit().effects()
    assert_close(results.bse, sm.OLS(model.endog, model.exog).fit().HC2_se)
    assert_close(results.effects().drop("direct"), expected.drop("direct"))
    cells = pd.Series(model.endog).groupby(model.exog @ [0, 1, 2])
    assert_close(results.effects().std_error["direct"], np.hypot(*cells.sem()[1:]))
    assert not np.isclose(results.effects().std_error["direct"], expected.std_error["direct"])


def test_the_simple_difference_is_plain_ols():
    frame = households().assign(primary=lambda d: d.z, spillover=lambda d: d.arm - d.z)
    model, plain = tsr.ols(FORMULA, frame, estimator="simple", **COLUMNS), smf.ols(FORMULA, frame).fit()
    assert_close(model.fit("HC2").bse, plain.HC2_se)
    nominal = model.fit("nonrobust")
    assert_close(
        [*nominal.pvalues, nominal.f_pvalue, nominal.llf], [*plain.pvalues, plain.f_pvalue, plain.llf]
    )
    assert "biased" in str(model.fit().summary())


def test_hajek_is_a_ratio_and_ignores_the_outcomes_origin():
    frame, options = households(), {"estimand": "individual", "estimator": "hajek"}
    size = frame.groupby("home").z.transform("size")
    expected = np.average(frame.y[frame.z == 1], weights=size[frame.z == 1]) - frame.y[frame.arm == 0].mean()
    assert_close(effects(frame, **options).estimate["primary"], expected)
    assert_close(effects(frame.assign(y=frame.y + 100), **options), effects(frame, **options))


def test_general_weights_include_the_two_named_estimands():
    frame = households().assign(one=1, inverse=lambda d: 1 / d.groupby("home").z.transform("size"))
    assert_close(effects(frame, estimand_weights="one"), effects(frame, estimand="individual"))
    assert_close(effects(frame, estimand_weights="inverse"), effects(frame, estimand="cluster"))
