import pytest

import twostage_reg as tsr
from tests.experiments import COLUMNS, FORMULA, VILLAGE_COLUMNS, assert_close, households, villages

DATA = households()
VARIANTS = {
    "household": {},
    "individual": {"estimand": "individual"},
    "hajek": {"estimand": "individual", "estimator": "hajek"},
    "simple": {"estimator": "simple"},
}


@pytest.mark.parametrize(
    ("covariates", "options"),
    [
        ("", {"strata": "region", "level": "household"}),
        ("", {"size_strata": [2, 3], "offset": "x"}),
        (" + x", {"holdout": households(seed=1)[["x", "y"]]}),
    ],
)
def test_each_fit_is_the_one_that_ols_gives(covariates, options):
    fits = tsr.compare(FORMULA + covariates, DATA, **COLUMNS, **options, cov_type="CR3", use_t=False)
    assert list(fits) == list(VARIANTS)
    for name, variant in VARIANTS.items():
        alone = tsr.ols(FORMULA + covariates, DATA, **COLUMNS, **options, **variant).fit("CR3", False)
        assert_close(fits.effects(alpha=0.1).loc[name], alone.effects(0.1))


def test_with_covariates_in_the_regression_there_is_no_unbiased_individual_estimator():
    assert list(tsr.compare(f"{FORMULA} + x", DATA, **COLUMNS)) == ["household", "hajek", "simple"]


def test_saturation_designs_are_compared_too():
    fits = tsr.compare("y ~ 1", villages(), **VILLAGE_COLUMNS, saturation=True)
    alone = tsr.saturation("y ~ 1", villages(), **VILLAGE_COLUMNS).fit()
    assert_close(fits["cluster"].effects(), alone.effects())


def test_a_design_warning_comes_once_and_points_at_the_caller():
    with pytest.warns(tsr.DesignWarning, match="'y' is missing in 1 row") as caught:
        tsr.compare(
            FORMULA, DATA.assign(y=DATA.y.mask(DATA.index == DATA.query("arm == 0").index[0])), **COLUMNS
        )
    assert [each.filename for each in caught] == [__file__]


def test_the_formula_sees_the_callers_functions():
    def doubled(values):
        return 2 * values

    fits = tsr.compare("doubled(y) ~ primary + spillover", DATA, **COLUMNS)
    assert_close(fits["household"].params, doubled(tsr.ols(FORMULA, DATA, **COLUMNS).fit().params))


def test_it_prints_as_its_table_within_80_columns():
    fits = tsr.compare(FORMULA, DATA, **COLUMNS)
    assert repr(fits) == str(tsr.table(fits))
    assert "(biased)" in fits._repr_html_()
    assert max(map(len, repr(fits).splitlines())) <= 80
