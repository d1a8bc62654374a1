"""Values from clubSandwich 0.5.8 and estimatr 1.0 on simulated data; make_reference.R wrote both."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from linearmodels import IV2SLS, PanelOLS

import twostage_reg as tsr
from tests.experiments import COLUMNS, FORMULA, assert_close
from twostage_reg.covariance import COV_TYPES

HERE = Path(__file__).parent
FROM_R = pd.read_csv(HERE / "from_r.csv", index_col=["case", "term"]).sort_index()
PANEL = pd.read_csv(HERE / "simulated_panel.csv").set_index(["firm", "year"], drop=False)
PEOPLE = pd.read_csv(HERE / "simulated_households.csv")
TWO_WAY = "y ~ a + b + EntityEffects + TimeEffects"

pytestmark = pytest.mark.filterwarnings("ignore::twostage_reg.errors.DesignWarning")


def ols(formula="y ~ a + b"):
    return smf.ols(formula, PANEL).fit()


def wls(formula="y ~ a + b"):
    return smf.wls(formula, PANEL, weights=PANEL.w).fit()


def iv(**options):
    return IV2SLS.from_formula("y ~ 1 + a + [b ~ tool]", PANEL, **options).fit()


def panel(**options):
    return PanelOLS.from_formula(TWO_WAY, PANEL, **options).fit()


CASES = [
    *[(f"ols {kind}", ols, "firm", {"cov_type": kind}) for kind in COV_TYPES],
    *[(f"identity {kind}", wls, "firm", {"cov_type": kind}) for kind in COV_TYPES],
    ("whitened CR2", wls, "firm", {"working_model": "whitened"}),
    ("two-way", lambda: ols("y ~ a + b + C(firm) + C(year)"), "state", {}),
    ("two-way", panel, "state", {}),
    ("two-way weighted", lambda: wls("y ~ a + b + C(firm) + C(year)"), "state", {}),
    ("two-way weighted", lambda: panel(weights=PANEL.w), "state", {}),
    ("two-way by year", panel, "year", {}),
    ("plm", panel, "firm", {}),
    ("iv", iv, "firm", {}),
    ("iv weighted", lambda: iv(weights=PANEL.w), "firm", {}),
    ("estimatr CR2", ols, "firm", {}),
    ("estimatr weighted", wls, "firm", {}),
    ("estimatr iv", iv, "firm", {}),
]


@pytest.mark.parametrize(("case", "fit", "groups", "options"), CASES, ids=[case[0] for case in CASES])
def test_drop_in_results_match(case, fit, groups, options):
    results, expected = tsr.robust(fit(), PANEL[groups], **options), FROM_R.loc[case]
    if hasattr(results, "bse"):
        errors, test = results.bse, results.f_test("a = 0, b = 0")
        joint = [test.fvalue, test.pvalue, test.df_denom]
    else:
        errors, test = results.std_errors, results.wald_test(formula="a = b = 0")
        joint = [test.stat, test.pval, test.df_denom]
    assert_close(pd.concat([results.params, errors, results.df], axis=1).loc[["a", "b"]], expected[:2], 1e-8)
    if "joint" in expected.index:
        assert_close(joint, expected.loc["joint"], 1e-7)


@pytest.mark.parametrize(("case", "groups", "kind"), [("stata", "firm", "CR1S"), ("HC2", None, "CR2")])
def test_estimatr_has_the_same_errors_but_other_df(case, groups, kind):
    results, expected = tsr.robust(ols(), groups, cov_type=kind), FROM_R.loc[f"estimatr {case}"]
    assert_close(results.bse[["a", "b"]], expected.error)
    assert (results.df[["a", "b"]] < expected.df).all()


def test_clubsandwichs_inverse_var_is_another_square_root():
    whitened = tsr.robust(wls(), "firm", working_model="whitened").bse[["a", "b"]]
    assert 1e-5 < np.abs(whitened / FROM_R.loc["inverse_var"].error[:2] - 1).max() < 0.02


HAJEK = {"estimand": "individual", "estimator": "hajek"}
DESIGNS = {
    "household": {},
    "individual": {"estimand": "individual"},
    "hajek": HAJEK,
    "strata": {"estimand": "individual", "strata": "region"},
}


@pytest.mark.parametrize("level", ["individual", "household"])
@pytest.mark.parametrize("case", DESIGNS)
def test_two_stage_effects_match(case, level):
    effects = tsr.ols(FORMULA, PEOPLE, level=level, **COLUMNS, **DESIGNS[case]).fit().effects()
    assert_close(effects.sort_index().iloc[:, :3], FROM_R.loc[case])


def test_covariates_with_strata_match():
    effects = tsr.ols(FORMULA + " + x", PEOPLE, strata="region", **COLUMNS, **HAJEK).fit().effects()
    assert_close(effects.sort_index().iloc[:, :3], FROM_R.loc["hajek strata covariate"])
