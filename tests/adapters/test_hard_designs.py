"""Ill-conditioned and degenerate designs: the right number, or a plain statement that there is none."""

import mpmath
import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import twostage_reg as tsr
from tests.experiments import assert_close, panel
from tests.textbook import Textbook

ROWS = panel().reset_index(drop=True)


def in_high_precision(y, x, clusters, weights):
    """Coefficients, CR2 errors and df under the identity working model, with 60 digits."""
    with mpmath.workdps(60):
        y, x, count = mpmath.matrix(y.tolist()), mpmath.matrix(x.tolist()), len(y)
        weighted = x.T * mpmath.diag(weights.tolist())
        estimator = (weighted * x) ** -1 * weighted
        maker = mpmath.eye(count) - x * estimator
        loadings = []
        for label in np.unique(clusters):
            pick = mpmath.matrix(np.eye(count)[clusters == label].tolist())
            own = pick * maker
            values, vectors = mpmath.eigsy(own * own.T)
            adjustment = vectors * mpmath.diag([value**-0.5 for value in values]) * vectors.T
            loadings.append(estimator * pick.T * adjustment * own)
        rows = []
        for column in range(x.cols):
            stacked = mpmath.matrix([each[column, :].tolist()[0] for each in loadings])
            products = stacked * stacked.T
            trace = sum(products[i, i] for i in range(products.rows))
            df = trace**2 / mpmath.mnorm(products, "f") ** 2
            rows.append([(estimator * y)[column], mpmath.norm(stacked * y), df])
        return np.array(rows, float)


SMALL = panel(firms=7, years=5)
HARD = {
    "units that differ by 1e9": [SMALL.a * 1e9, SMALL.b],
    "units that differ by 1e18": [SMALL.a * 1e9, SMALL.b * 1e-9],
    "a year as a number": [SMALL.year, SMALL.a],
    "a year and its square": [SMALL.year, SMALL.year**2.0],
    "nearly collinear": [SMALL.a, SMALL.a + 1e-7 * SMALL.b],
    "one row of extreme leverage": [SMALL.a.where(np.arange(len(SMALL)) > 0, 2e3), SMALL.b],
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("design", HARD)
def test_ill_conditioned_designs_match_high_precision_arithmetic(design, weighted):
    x = np.column_stack([np.ones(len(SMALL)), *HARD[design]])
    y, weights = SMALL.y.to_numpy(), SMALL.w.to_numpy() if weighted else np.ones(len(SMALL))
    fitted = sm.WLS(y, x, weights).fit()
    exact = in_high_precision(y, x, SMALL.firm.to_numpy(), weights)
    results = tsr.robust(fitted, SMALL.firm)
    assert_close(np.column_stack([results.bse, results.df]), exact[:, 1:], 1e-6, atol=0)
    assert (np.abs(results.params - exact[:, 0]) < 1e-5 * exact[:, 1]).all()


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_coefficients_that_statsmodels_got_wrong_are_corrected_aloud():
    fitted = smf.ols("y ~ I(a * 1e9) + I(b * 1e-9)", ROWS).fit()
    with pytest.warns(tsr.DesignWarning, match="lost accuracy"):
        results = tsr.robust(fitted, "firm")
    assert_close(results.params * [1, 1e9, 1e-9], smf.ols("y ~ a + b", ROWS).fit().params)


@pytest.mark.parametrize("cov_type", ["CR0", "CR2", "CR3"])
@pytest.mark.parametrize("weighted", [False, True])
def test_a_single_treated_cluster_gets_no_standard_error(cov_type, weighted):
    frame = ROWS.assign(treated=1 * (ROWS.firm == 3))
    fitted = smf.wls("y ~ treated + a", frame, weights=frame.w if weighted else 1.0).fit()
    with pytest.warns(tsr.DesignWarning, match="No standard error for treated:"):
        results = tsr.robust(fitted, "firm", cov_type=cov_type)
    for values in (results.bse, results.df, results.pvalues, results.conf_int()[0]):
        assert list(values.isna()) == [False, True, False]
    assert "only one cluster" in " ".join(str(results.summary()).split())
    with pytest.warns(tsr.DesignWarning, match="cannot be tested"):
        assert np.isnan(results.f_test("treated = 0, a = 0").pvalue)
    assert np.isfinite(results.t_test("a + Intercept").pvalue)


def test_dummies_nested_in_clusters_leave_the_slopes_their_errors():
    fitted = smf.ols("y ~ a + C(firm)", ROWS).fit()
    with pytest.warns(tsr.DesignWarning, match=r"C\(firm\).*14 in all"):
        results = tsr.robust(fitted, "firm")
    assert list(results.bse.dropna().index) == ["a"]
    position = list(results.params.index).index("a")
    assert_close(
        results.bse["a"] ** 2, Textbook(ROWS.y, fitted.model.exog, ROWS.firm).cov[position, position]
    )


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_a_rank_deficient_design_keeps_what_is_identified():
    full = tsr.robust(smf.ols("y ~ a + b", ROWS).fit(), "firm")
    with pytest.warns(tsr.DesignWarning, match="No standard error for a, twice: the columns are collinear"):
        results = tsr.robust(smf.ols("y ~ a + twice + b", ROWS.assign(twice=2 * ROWS.a)).fit(), "firm")
    assert_close([results.bse["b"], results.df["b"]], [full.bse["b"], full.df["b"]])
    assert_close(results.t_test("a + 2 * twice").pvalue, full.pvalues["a"])


@pytest.mark.parametrize("cov_type", ["CR1S", "CR2"])
def test_rows_of_zero_weight_are_as_if_absent(cov_type):
    frame = ROWS.assign(w=ROWS.w.where((ROWS.firm != 2) & (ROWS.index % 9 > 0), 0))
    kept = frame[frame.w > 0]
    results, expected = (
        tsr.robust(smf.wls("y ~ a", each, weights=each.w).fit(), "firm", cov_type=cov_type)
        for each in (frame, kept)
    )
    assert_close([results.bse, results.df], [expected.bse, expected.df])
    assert f"{len(frame) - len(kept)} rows of zero weight" in results.cov_kwds["description"]


@pytest.mark.parametrize("seed", range(10))
def test_groups_without_events_get_no_test_from_rounding_noise(seed):
    frame = panel(firms=30, seed=seed).assign(
        arm=lambda d: d.firm % 3, y=lambda d: 1 * (d.y > 0) * (d.firm % 3 == 2)
    )
    with pytest.warns(tsr.DesignWarning, match=r"zero for C\(arm\)\[T.1\], Intercept"):
        results = tsr.robust(smf.ols("y ~ C(arm)", frame).fit(), "firm")
    assert list(results.pvalues.isna()) == [True, True, False]


def test_a_perfect_fit_gets_no_test():
    with pytest.warns(tsr.DesignWarning, match="standard error is zero"):
        assert tsr.robust(smf.ols("I(2 * a + 1) ~ a + b", ROWS).fit(), "firm").pvalues.isna().all()


def test_very_low_df_are_flagged():
    results = tsr.robust(smf.ols("y ~ I(1 * (firm < 2))", ROWS).fit(), "firm")
    with pytest.warns(tsr.DesignWarning, match="Fewer than 4 degrees of freedom"):
        assert results.df.iloc[1] < 2
    assert "Fewer than 4" in str(results.summary())


def test_more_restrictions_than_clusters_are_not_tested():
    results = tsr.robust(smf.ols("y ~ C(year)", ROWS).fit(), ROWS.firm % 5)
    with pytest.warns(tsr.DesignWarning, match="cannot be tested"):
        assert np.isnan(results.f_test(np.eye(7)[1:]).fvalue)


def test_weights_beyond_double_precision_are_refused():
    fitted = smf.wls("y ~ a", ROWS, weights=np.where(ROWS.index == 0, 1e9, 1)).fit()
    with pytest.raises(tsr.DesignError, match="whitened"):
        tsr.robust(fitted, "firm")
