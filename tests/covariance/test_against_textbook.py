"""The batched engine gives what the definitions give with rows-by-rows matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.experiments import assert_close
from tests.textbook import Textbook, dummies
from twostage_reg.covariance import (
    COV_TYPES,
    Effect,
    Projection,
    Sandwich,
    adjustment,
    cluster_sums,
    moments,
    stacks,
)

SHAPES = {
    "households": [2, 3, 2, 4] * 15,
    "single rows": [1] * 40,
    "few and large": [25, 40, 33, 17, 18, 37],
    "all different": range(1, 21),
    "many and tall": [7, 9] * 25,
}
WEIGHTINGS = pytest.mark.parametrize("weighting", [None, "identity", "whitened"])


def draw(sizes, weighting, seed=0):
    rng = np.random.default_rng(seed)
    clusters = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    x = rng.normal(size=(clusters.size, 3)) + rng.normal(size=(len(sizes), 3))[clusters]
    y = x.sum(axis=1) + rng.normal(size=clusters.size) + rng.normal(size=len(sizes))[clusters]
    return y, x, clusters, None if weighting is None else rng.lognormal(size=clusters.size)


def recode(labels):
    return np.unique(labels, return_inverse=True)[1]


def assert_matches(y, x, clusters, weights, weighting, cov_type="CR2", effects=(), rtol=1e-8):
    options = {"cov_type": cov_type, "working_model": weighting or "identity"}
    projection = Projection(x, weights, effects, None if weighting == "identity" else clusters)
    solution = projection.solve(y)
    sandwich = Sandwich(projection, solution.resid, clusters, **options)
    full = np.column_stack([x, *(effect.to_sparse().toarray() for effect in effects)])
    expected = Textbook(y, full, clusters, weights, **options)
    contrasts = np.vstack([np.eye(3, x.shape[1]), np.r_[1, -2, np.zeros(x.shape[1] - 2)]])
    padded = np.pad(contrasts, ((0, 0), (0, full.shape[1] - x.shape[1])))
    assert_close(contrasts @ solution.slopes, padded @ expected.params, rtol)
    assert_close(sandwich.covariance(contrasts), padded @ expected.cov @ padded.T, rtol)
    assert_close(sandwich.df(contrasts), expected.df(padded), rtol)
    test = sandwich.joint_test(contrasts[1:3], contrasts[1:3] @ solution.slopes)
    assert_close([test.f_value, test.df_denom], expected.hotelling(padded[1:3]), rtol)


@WEIGHTINGS
@pytest.mark.parametrize("cov_type", COV_TYPES)
@pytest.mark.parametrize("shape", SHAPES)
def test_every_covariance_type_and_shape(shape, cov_type, weighting):
    y, x, clusters, weights = draw(SHAPES[shape], weighting)
    assert_matches(y, np.column_stack([x, np.ones(y.size)]), clusters, weights, weighting, cov_type)


@WEIGHTINGS
@pytest.mark.parametrize("cov_type", ["CR0", "CR2", "CR3"])
def test_a_dummy_per_cluster_takes_the_pseudo_inverse(cov_type, weighting):
    y, x, clusters, weights = draw(SHAPES["all different"], weighting)
    assert_matches(y, np.column_stack([x, dummies(clusters)]), clusters, weights, weighting, cov_type)


EFFECTS = {
    "nested": lambda g, r: [Effect(g)],
    "several per cluster": lambda g, r: [Effect(recode(3 * g + r.integers(3, size=g.size)))],
    "crossing": lambda g, r: [Effect(recode(r.integers(5, size=g.size)))],
    "crossing, some nested": lambda g, r: [Effect(recode(r.integers(70, size=g.size)))],
    "two-way": lambda g, r: [Effect(recode(r.integers(4, size=g.size))), Effect(g)],
    "two nested": lambda g, r: [Effect(recode(2 * g + r.integers(2, size=g.size))) for _ in range(2)],
    "cluster trends": lambda g, r: [Effect(g), Effect(g, r.normal(size=g.size))],
    "slopes alone": lambda g, r: [Effect(g % 3, r.normal(size=g.size))],
}


@WEIGHTINGS
@pytest.mark.parametrize("cov_type", ["CR1S", "CR2", "CR3"])
@pytest.mark.parametrize("kind", EFFECTS)
@pytest.mark.parametrize(
    ("few_levels", "many_levels"), [(8, 48), (0, 48), (0, 0)], ids=["dense", "sparse", "Lanczos"]
)
def test_absorbed_effects_equal_explicit_dummies(
    few_levels, many_levels, kind, cov_type, weighting, monkeypatch
):
    monkeypatch.setattr(cluster_sums, "FEW_LEVELS", few_levels)
    monkeypatch.setattr(adjustment, "MANY_LEVELS", many_levels)
    y, x, clusters, weights = draw([6, 9, 17, 18, 25, 12, 30, 7, 14], weighting)
    effects = EFFECTS[kind](clusters, np.random.default_rng(1))
    assert_matches(y, x, clusters, weights, weighting, cov_type, effects)


@WEIGHTINGS
@pytest.mark.parametrize("clustered_by", ["period", "group of entities"])
def test_clusters_that_touch_many_absorbed_levels(clustered_by, weighting):
    entity, period = np.divmod(np.arange(5 * 4 * 55), 5)
    y, x, _, weights = draw([1] * entity.size, weighting)
    clusters = period if clustered_by == "period" else entity % 4
    assert_matches(y, x, clusters, weights, weighting, effects=[Effect(entity), Effect(period)])


@WEIGHTINGS
def test_the_size_of_a_batch_changes_nothing(weighting, monkeypatch):
    monkeypatch.setattr(stacks, "STACK_ELEMENTS", 50)
    monkeypatch.setattr(stacks, "FREE_PADDING", 0)
    monkeypatch.setattr(moments, "PASS_ELEMENTS", 1)
    monkeypatch.setattr(cluster_sums, "FEW_LEVELS", 0)
    y, x, clusters, weights = draw(SHAPES["households"], weighting)
    assert_matches(y, x, clusters, weights, weighting, effects=[Effect(np.arange(y.size) % 4)])


@given(
    st.lists(st.integers(1, 20), min_size=10, max_size=20),
    st.sampled_from([None, "identity", "whitened"]),
    st.integers(0, 1000),
)
def test_any_cluster_sizes(sizes, weighting, seed):
    assert_matches(*draw(sizes, weighting, seed), weighting, rtol=1e-6)


@WEIGHTINGS
@pytest.mark.parametrize("shape", ["households", "few and large"])
@pytest.mark.parametrize("few_levels", [0, 8])
def test_averages_of_absorbed_effects_are_parameters_too(few_levels, shape, weighting, monkeypatch):
    monkeypatch.setattr(cluster_sums, "FEW_LEVELS", few_levels)
    y, x, clusters, weights = draw(SHAPES[shape], weighting)
    levels = np.random.default_rng(2).integers(4, size=y.size)
    shares = np.array([[0.3, 0.7, 0, 0], [0, 0.2, 0.4, 0.4]])
    model = weighting or "identity"
    projection = Projection(x, weights, [Effect(levels)])
    solution = projection.solve(y)
    sandwich = Sandwich(projection, solution.resid, clusters, working_model=model, level_shares=shares)
    expected = Textbook(y, np.column_stack([dummies(levels), x]), clusters, weights, working_model=model)
    contrasts = np.block([[shares, np.zeros((2, 3))], [np.zeros((3, 4)), np.eye(3)]])
    assert_close(np.r_[solution.level_effects, solution.slopes], expected.params)
    assert_close(sandwich.covariance(np.eye(5)), contrasts @ expected.cov @ contrasts.T)
    assert_close(sandwich.df(np.eye(5)), expected.df(contrasts))
