"""Strata, hold-outs, offsets and covariates."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import twostage_reg as tsr
from tests.experiments import COLUMNS, FORMULA, assert_close, households
from tests.textbook import Textbook, dummies

FRAME = households().assign(
    primary=lambda d: d.z,
    spillover=lambda d: d.arm - d.z,
    size=lambda d: d.groupby("home").z.transform("size"),
)
HOLDOUT = households(seed=1).assign(home=lambda d: d.home + 1000)[["home", "y", "x", "kind"]]
MEMBERS = FRAME.groupby(["home", "z"]).y.transform("size")
HAJEK = {"estimand": "individual", "estimator": "hajek"}


def fit(formula=FORMULA, frame=FRAME, **options):
    return tsr.ols(formula, frame, **COLUMNS, **options).fit()


@pytest.mark.parametrize("options", [{}, {"estimand": "individual"}, HAJEK])
def test_strata_are_separate_experiments_averaged_by_their_shares(options):
    results = fit(strata="region", **options)
    apart = {name: fit(frame=rows, **options).effects() for name, rows in FRAME.groupby("region")}
    shares = (FRAME if options else FRAME.drop_duplicates("home")).region.value_counts(normalize=True)
    pooled = results.effects()
    assert_close(pooled.estimate, sum(shares[name] * table.estimate for name, table in apart.items()))
    assert_close(
        pooled.std_error**2, sum((shares[name] * table.std_error) ** 2 for name, table in apart.items())
    )
    assert_close(results.params["primary"], pooled.estimate["primary"])
    for name, table in apart.items():
        assert_close(results.effects(by_stratum=True).loc[name], table)


def test_within_exact_size_strata_the_two_estimands_coincide():
    household, individual = (
        fit(size_strata=True, estimand=e).effects(by_stratum=True) for e in ("household", "individual")
    )
    assert_close(household, individual)
    assert list(household.index.unique("size")) == [2, 3, 4, 5]


def test_columns_and_sizes_cross():
    crossed = FRAME.assign(both=FRAME.region + (FRAME["size"] > 2).astype(str), big=FRAME["size"] > 2)
    results = fit(strata="region", size_strata=[2, 3])
    assert_close(results.effects(), fit(frame=crossed, strata="both").effects())
    assert_close(results.effects(), fit(frame=crossed, strata=["region", "big"]).effects())
    assert results.effects(by_stratum=True).index[-1] == ("south", "3+", "overall")


def test_strata_with_covariates_share_the_slopes():
    results = fit(FORMULA + " + x", strata="region")
    levels = dummies(3 * (FRAME.region == "south") + FRAME.arm + FRAME.z)
    exog = np.column_stack([levels, FRAME.x])
    expected = Textbook(FRAME.y, exog, FRAME.home, 1 / MEMBERS, working_model="whitened")
    contrast = np.array([0, 0, 0, -1, 0, 1, 0])
    row = [contrast @ expected.params, np.sqrt(contrast @ expected.cov @ contrast), *expected.df([contrast])]
    assert_close(results.effects(by_stratum=True).loc["south", "primary"].iloc[:3], row)
    assert_close(results.fittedvalues, exog @ expected.params)
    assert results.df_resid == len(FRAME) - 7


@pytest.mark.parametrize("options", [{}, {"estimand": "individual", "size_strata": [2, 3]}])
def test_a_holdout_is_an_offset_learned_elsewhere(options):
    frame = FRAME.assign(guess=smf.ols("y ~ x + kind", HOLDOUT).fit().predict(FRAME))
    expected = fit("I(y - guess) ~ primary + spillover", frame, **options).effects()
    for results in (
        fit(FORMULA + " + center(x) + kind", holdout=HOLDOUT, **options),
        fit(frame=frame, offset="guess", **options),
    ):
        assert_close(results.effects(), expected)
        assert results.verify().passed
        assert "model-assisted" in str(results.summary())
    assert_close(
        tsr.randomization_estimates("y ~ x + kind", FRAME, holdout=HOLDOUT, **COLUMNS, **options), expected
    )


def test_a_holdouts_gaps_and_shared_households_are_announced():
    with pytest.warns(tsr.DesignWarning, match=r"shares 1 household \(100\)"):
        fit(FORMULA + " + x", holdout=HOLDOUT.replace({"home": {1100: 100}}))
    with pytest.warns(tsr.DesignWarning, match="2 hold-out rows"):
        fit(FORMULA + " + x", holdout=HOLDOUT.assign(x=HOLDOUT.x.where(HOLDOUT.index > 1)))


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        (" + kind", {"holdout": HOLDOUT[HOLDOUT.kind != "c"]}, "kind takes the values 'c'"),
        (" + C(kind)", {"holdout": HOLDOUT.astype({"kind": "category"})[HOLDOUT.kind != "a"]}, "values 'a'"),
        (" + x", {"holdout": HOLDOUT.drop(columns="x")}, "no column 'x'"),
        (" + x + I(2 * x)", {"holdout": HOLDOUT}, "collinear"),
        (" + primary:x", {"holdout": HOLDOUT}, "no assignment"),
        ("", {"holdout": HOLDOUT}, "it has none"),
        (" + x", {"holdout": HOLDOUT, "offset": "x"}, "Give one"),
        (" + x", {"estimand": "individual", "estimator": "unbiased"}, "holdout="),
        (" + region", {"strata": "region"}, r"collinear: region\[T.south\].*strata"),
    ],
)
def test_adjustments_that_cannot_work_are_refused(terms, options, message):
    with pytest.raises(tsr.DesignError, match=message):
        fit(FORMULA + terms, **options)


@pytest.mark.parametrize("estimand", ["household", "individual"])
def test_interactions_give_statsmodels_coefficients_and_lins_effects(estimand):
    importance = FRAME["size"] ** (estimand == "individual")
    formula = "y ~ (primary + spillover) * (x + kind)"
    results = fit(formula, estimand=estimand)
    assert_close(
        results.params,
        smf.wls(formula, FRAME, weights=importance / MEMBERS).fit().params[results.params.index],
    )

    columns = pd.get_dummies(FRAME[["x", "kind"]], drop_first=True, dtype=float)
    centred = FRAME.assign(**columns - np.average(columns, axis=0, weights=importance / FRAME["size"]))
    for terms, members, effect, name in [
        ("primary + spillover", MEMBERS, "spillover", "spillover"),
        ("arm", FRAME["size"], "overall", "arm"),
    ]:
        lin = smf.wls(f"y ~ ({terms}) * (x + kind_b + kind_c)", centred, weights=importance / members).fit()
        lin = tsr.robust(lin, "home", working_model="whitened")
        assert_close(results.effects().loc[effect].iloc[:3], [lin.params[name], lin.bse[name], lin.df[name]])


@pytest.mark.parametrize("terms", ["arm:x", "I(took * x)"])
def test_an_interaction_in_disguise_is_flagged(terms):
    with pytest.warns(tsr.DesignWarning, match="come from the assignment"):
        fit(f"{FORMULA} + x + {terms}", FRAME.assign(took=FRAME.z))


@pytest.mark.parametrize("term", ["I(primary - primary.mean()):x", "primary:I(x - x[primary == 1].mean())"])
def test_a_term_that_uses_other_rows_assignments_is_refused(term):
    with pytest.raises(tsr.DesignError, match="as if everyone"):
        fit(f"{FORMULA} + x + {term}")


def test_centring_an_indicator_changes_no_effect():
    assert_close(
        fit(FORMULA + " + x + center(primary):x").effects(), fit(FORMULA + " + x + primary:x").effects()
    )


def test_booleans_and_their_numbers_are_one_covariate_between_holdout_and_experiment():
    tables = [
        fit(
            FORMULA + " + b",
            FRAME.assign(b=(FRAME.x > 0).astype(one)),
            holdout=HOLDOUT.assign(b=(HOLDOUT.x > 0).astype(other)),
        ).effects()
        for one, other in [(int, int), (bool, int), (int, bool)]
    ]
    assert_close(tables[1:], tables[:2])


def test_household_level_covariates_make_the_levels_agree_again():
    formula = "y ~ (primary + spillover) * size + region"
    assert_close(fit(formula, level="household", **HAJEK).effects(), fit(formula, **HAJEK).effects())


def test_a_category_that_one_household_has_costs_only_its_own_error():
    with pytest.warns(tsr.DesignWarning, match="No standard error for rare"):
        results = fit(FORMULA + " + rare", FRAME.assign(rare=1 * (FRAME.home == 100)))
    assert results.effects().notna().all(axis=None)
