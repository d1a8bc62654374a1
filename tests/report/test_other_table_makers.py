"""Other libraries' tables print our standard errors and p-values, not their own."""

import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.iolib.summary2 import summary_col

import twostage_reg as tsr
from tests.experiments import COLUMNS, households


@pytest.fixture(scope="module", params=["ols", "robust"])
def results(request):
    """A fit in which the residual degrees of freedom would give primary two stars, and ours give it one."""
    data = households((2, 3, 4) * 4)
    data = data.assign(primary=data.z, spillover=data.arm - data.z)

    def fit(frame):
        if request.param == "ols":
            return tsr.ols("y ~ primary + spillover", frame, **COLUMNS).fit()
        return tsr.robust(smf.ols("y ~ primary + spillover", frame).fit(), frame.home)

    first = fit(data)
    fitted = fit(data.assign(y=data.y + data.z * (2.1 * first.bse["primary"] - first.params["primary"])))
    assert 2 * stats.t.sf(2.1, fitted.df_resid) < 0.05 < fitted.pvalues["primary"] < 0.1
    return fitted


def test_summary_col(results):
    printed = str(summary_col([results], stars=True))
    assert f"{results.params['primary']:.4f}* " in printed
    assert f"({results.bse['primary']:.4f})" in printed


def test_maketables(results):
    maketables = pytest.importorskip("maketables")
    printed = maketables.ETable([results], coef_fmt="b:.4f (se:.4f) [p:.4f]").make(type="tex")
    assert f"({results.bse['primary']:.4f}) [{results.pvalues['primary']:.4f}]" in printed


def test_stargazer(results):
    printed = pytest.importorskip("stargazer.stargazer").Stargazer([results]).render_latex()
    assert f"{results.params['primary']:.3f}$^{{*}}$" in printed
    assert f"({results.bse['primary']:.3f})" in printed
