import numpy as np
import pandas as pd
import pytest

import twostage_reg as tsr

COVARIATES = [
    "female",
    "black",
    "english_at_home",
    "limited_english",
    "free_lunch",
    "prior_absences",
    "early_absences",
    "grade",
]


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_households_have_the_sizes_of_the_papers_table_1(seed):
    study = tsr.datasets.attendance(seed)
    sizes = study.groupby("household").size()
    assert (len(sizes), len(study)) == (3876, 8654)
    assert [(sizes == 2).sum(), (sizes == 3).sum(), sizes.between(4, 7).sum()] == [3169, 557, 150]
    assert [(sizes >= 5).sum(), (sizes == 7).sum()] == [35, 2]


def test_one_student_is_treated_in_each_of_2568_households():
    study = tsr.datasets.attendance()
    treated = study.groupby("household")["treated"].transform("sum")
    assert (treated == study["arm"]).all()
    assert study["treated"].sum() == 2568


def test_values_are_whole_numbers_in_their_natural_ranges():
    study = tsr.datasets.attendance()
    assert list(study) == ["household", "arm", "treated", "days_absent", *COVARIATES]
    assert (study.dtypes == np.int64).all()
    assert study["days_absent"].between(0, 180).all()
    assert study["prior_absences"].min() >= 1
    assert set(study["grade"]) == set(range(1, 13))


def test_covariate_means_are_near_the_published_inputs():
    means = tsr.datasets.attendance()[COVARIATES[:-1]].mean()
    np.testing.assert_allclose(means[:5], [0.53, 0.51, 0.84, 0.07, 0.78], atol=0.03)
    np.testing.assert_allclose(means[5:], [16.7, 1.2], rtol=0.05)


def test_estimates_scatter_around_the_effects_that_the_docstring_states():
    fits = [
        tsr.ols(
            "np.log1p(days_absent) ~ primary + spillover",
            tsr.datasets.attendance(seed),
            cluster="household",
            treatment="treated",
        ).fit()
        for seed in range(40)
    ]
    estimates = pd.DataFrame([fit.params for fit in fits])
    assert (abs(estimates.mean() - [2.6, -0.085, -0.051]) < 4 * estimates.sem()).all()


def test_the_holdout_is_other_households_and_sharpens_the_estimates():
    study, holdout = tsr.datasets.attendance(), tsr.datasets.attendance(holdout=True)
    assert list(holdout) == ["household", "days_absent", *COVARIATES]
    assert holdout["household"].nunique() == 1292
    assert not set(holdout["household"]) & set(study["household"])
    formula = "np.log1p(days_absent) ~ primary + spillover"
    design = {"cluster": "household", "treatment": "treated"}
    plain = tsr.ols(formula, study, **design).fit()
    adjusted = tsr.ols(f"{formula} + prior_absences + C(grade)", study, holdout=holdout, **design).fit()
    assert adjusted.bse["primary"] < 0.9 * plain.bse["primary"]


@pytest.mark.parametrize("holdout", [False, True])
def test_the_data_is_labelled_simulated_and_fixed_by_its_seed(holdout):
    first, again, other = (tsr.datasets.attendance(seed, holdout=holdout) for seed in (3, 3, 4))
    assert first.attrs["simulated"] is True
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize("seed", [-1, 1.5, "one", None, True])
def test_a_seed_is_a_whole_number(seed):
    with pytest.raises(tsr.DesignError, match="whole number"):
        tsr.datasets.attendance(seed)
