"""The results are statsmodels results, and every inherited method uses the right covariance and df."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.regression.linear_model import RegressionResults, RegressionResultsWrapper

import twostage_reg as tsr
from tests.experiments import COLUMNS, FORMULA, SIZES, assert_close, households

FRAME = households()


def fit(formula=FORMULA, frame=FRAME, **options):
    return tsr.ols(formula, frame, **COLUMNS, **options).fit()


def test_they_are_statsmodels_results_with_matching_tests():
    results = fit()
    assert isinstance(results, RegressionResultsWrapper)
    assert isinstance(results._results, RegressionResults)
    table, direct = results.effects(alpha=0.1), results.t_test("primary - spillover")
    assert list(table) == ["estimate", "std_error", "df", "statistic", "p_value", "ci_lower", "ci_upper"]
    assert_close(results.conf_int(0.1)[1:], table.iloc[:2, -2:])
    assert_close(results.pvalues, 2 * stats.t.sf(results.tvalues.abs(), results.df))
    assert_close([direct.df_denom, direct.pvalue], table.loc["direct", ["df", "p_value"]])
    assert_close(results.f_test("primary = spillover").pvalue, direct.pvalue)


@pytest.mark.parametrize("level", ["individual", "household"])
def test_residuals_and_fit_statistics_are_those_of_the_transformed_regression(level):
    results = fit(FORMULA, estimand="individual", level=level)
    plain = sm.WLS(results.model.endog, results.model.exog, results.model.weights).fit()
    for name in (
        "resid",
        "wresid",
        "fittedvalues",
        "rsquared",
        "rsquared_adj",
        "aic",
        "scale",
        "df_model",
        "nobs",
    ):
        assert_close(getattr(results, name), getattr(plain, name))
    assert results.resid.index.nlevels == (1 if level == "individual" else 2)


def test_prediction_reads_the_assignment_in_any_form():
    results = fit("y ~ (primary + spillover) * center(x) + kind")
    new = FRAME.assign(kind=pd.Categorical(FRAME.kind, ["c", "b", "a", "unused"])).drop(columns="y")
    assert_close(results.predict(new), results.fittedvalues)
    indicators = new.assign(primary=new.z, spillover=new.arm - new.z).drop(columns=["z", "home"])[:3]
    predicted = results.get_prediction(indicators)
    assert_close(predicted.conf_int(), results.t_test(results.model.exog[:3]).conf_int())
    assert list(results.predict(indicators.assign(x=[0, np.nan, 1])).isna()) == [False, True, False]
    assert_close(fit().predict({"primary": 1, "spillover": 0}), fit().params[:2].sum())
    with pytest.raises(tsr.DesignError, match="no cell"):
        results.predict(indicators.assign(primary=1, spillover=1))


def test_prediction_knows_the_arm_of_a_household_whose_treated_member_is_not_among_the_rows():
    results, others = fit(), FRAME[(FRAME.arm == 1) & (FRAME.z == 0)]
    assert_close(results.predict(others), results.fittedvalues[others.index])


def test_prediction_reads_other_tables_by_their_column_names():
    new = pytest.importorskip("polars").DataFrame({"home": [7, 7], "z": [1, 0], "x": [True, False]})
    results = fit(FORMULA + " + x")
    assert_close(results.predict(new), np.array([[1, 1, 0, 1], [1, 0, 1, 0]]) @ results.params)


def test_a_new_observations_variance_does_not_depend_on_the_estimands_weights():
    results = fit(frame=households([30] * 20))
    assert_close(results.get_prediction(FRAME).var_resid, results.resid.var(), rtol=0.25)
    assert results.get_prediction().var_resid == results.get_prediction(FRAME).var_resid


def test_terms_are_tested_as_wholes():
    results = fit(FORMULA + " + kind")
    table = results.wald_test_terms().table
    assert list(table.index) == ["Intercept", "primary", "spillover", "kind"]
    assert_close(table.pvalue["kind"], results.f_test("kind[T.b], kind[T.c]").pvalue)
    pairs = results.t_test_pairwise("kind").result_frame
    assert_close(pairs.loc["c-b", "P>|t|"], results.t_test("kind[T.c] - kind[T.b]").pvalue)


def test_the_summary_says_what_was_done_and_left_out_within_80_columns():
    frame = households((*SIZES, 1)).assign(y=lambda d: (d.y * 1e8).where(d.index > 1))
    frame["a covariate with a very long name indeed, as surveys have"] = frame.x
    with pytest.warns(tsr.DesignWarning):
        results = fit(f"y ~ (primary + spillover) * Q('{frame.columns[-1]}')", frame, estimand="individual")
    text = str(results.summary())
    assert max(map(len, text.splitlines())) <= 80
    words = " ".join(text.split())
    for part in (
        "individual-weighted",
        "Hájek, Lin",
        "CR2",
        "control 30 90 0",
        "one member",
        "missing in 2 rows",
    ):
        assert part in words
    assert f" {results.df['primary']:.1f} " in words
    assert_close(results.summary2().tables[1]["df"], results.df)


def test_hc2_warns_only_where_it_misleads():
    results = tsr.ols(FORMULA, FRAME, level="household", **COLUMNS).fit(cov_type="HC2")
    assert_close(results.t_test("primary, spillover").pvalue, results.pvalues[1:])
    for call in (
        results.effects,
        lambda: results.t_test("primary - spillover"),
        lambda: results.f_test(np.eye(3)[1:]),
    ):
        with pytest.warns(tsr.DesignWarning, match="wrong for the direct effect"):
            call()
    with pytest.warns(tsr.DesignWarning, match="too small"):
        tsr.ols(FORMULA, FRAME, **COLUMNS).fit(cov_type="HC2")


def test_routes_to_another_covariance_keep_the_design():
    results = fit(strata="region")
    assert_close(results.get_robustcov_results("CR3").bse, results.model.fit("CR3").bse)
    assert not hasattr(results, "HC1_se")
    for call in (
        lambda: results.get_robustcov_results("cluster"),
        lambda: tsr.robust(results, "home"),
        results.model.fit_regularized,
        lambda: results.compare_f_test(fit()),
    ):
        with pytest.raises(tsr.DesignError):
            call()


def test_later_changes_to_the_data_do_not_reach_the_results():
    frame = FRAME.copy()
    results = fit(FORMULA + " + x", frame)
    frame.loc[:, ["y", "x"]] = 0.0
    assert_close(results.effects(), fit(FORMULA + " + x").effects())
    frame = FRAME.copy()
    results = fit(frame=frame)
    frame.loc[:, "y"] = 0.0
    assert_close(results.effects(), fit().effects())


def test_pickles_work_in_a_process_without_the_callers_functions():
    def squash(values):
        return np.tanh(values)

    formula = "squash(y) ~ primary + spillover + np.abs(center(x)) + kind"
    results = tsr.ols(formula, FRAME, strata="region", **COLUMNS).fit()
    code = "import pickle, sys; r, d = pickle.load(sys.stdin.buffer); r.summary(); "
    code += "print(r.effects().p_value.sum(), r.predict(d).sum())"
    done = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps((results, FRAME)), capture_output=True, check=True
    )
    assert_close(
        done.stdout.decode().split(), [results.effects().p_value.sum(), results.predict(FRAME).sum()]
    )


def test_removing_the_data_leaves_a_small_object_with_the_coefficients_tests():
    results = fit(frame=households(SIZES * 50))
    size, p_values = len(pickle.dumps(results)), results.pvalues
    results.remove_data()
    assert len(pickle.dumps(results)) < size / 10
    assert_close(pickle.loads(pickle.dumps(results)).pvalues, p_values)
    with pytest.raises(tsr.DesignError, match="remove_data"):
        results.effects()
