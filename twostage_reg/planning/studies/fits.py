"""What `ols` gives for the primary and spillover effects, for many assignments at once.

Either effect compares a cell of the treated households with the control cell. The two share no household
and no parameter, so each cell is a regression of its own, and their variances add.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..potential_outcomes import Assignments, PotentialOutcomes

# Arrays for the control, primary and spillover cells, each (draws, households).
PerCell = tuple[Floats, Floats, Floats]


class Fits(NamedTuple):
    """Each is (2, draws): the primary effect, then the spillover effect."""

    estimate: Floats
    variance: Floats
    df: Floats


class _CellFit(NamedTuple):
    """Per draw. The last two are the mean and half the variance of `variance` under CR2's working model."""

    mean: Floats
    variance: Floats
    expected: Floats
    spread: Floats


def unbiased(outcomes: PotentialOutcomes, draws: Assignments, importance: Floats) -> Fits:
    """With CR2. `importance` is each household's weight in the estimand."""
    scaled = outcomes.adjusted(scale=(importance / importance.mean())[outcomes.home])
    cells = []
    for averages in _outcome_averages(scaled, draws):
        count, ones = averages.shape[1], np.ones(averages.shape[0])
        variance = averages.var(axis=1, ddof=1) / count
        cells.append(_CellFit(averages.mean(axis=1), variance, ones / count, ones / count**2 / (count - 1)))
    return _compare(cells)


def hajek(outcomes: PotentialOutcomes, draws: Assignments) -> Fits:
    """Individual-weighted, with CR2."""
    cells = []
    for averages, sizes in zip(_outcome_averages(outcomes, draws), _sizes(outcomes, draws), strict=True):
        total = sizes.sum(axis=1)
        share = sizes / total[:, None]
        mean = (share * averages).sum(axis=1)
        variance = (share**2 / (1 - share) * (averages - mean[:, None]) ** 2).sum(axis=1)
        common = share**2 / (1 - share)
        spread = (share**2).sum(axis=1) + common.sum(axis=1) ** 2 - (common**2).sum(axis=1)
        cells.append(_CellFit(mean, variance, 1 / total, spread / total**2))
    return _compare(cells)


def lin(outcomes: PotentialOutcomes, draws: Assignments, covariate: Floats) -> Fits:
    """Individual-weighted, with CR2, from ``y ~ (primary + spillover) * x``."""
    x = covariate - covariate.mean()
    columns = (
        _sizes(outcomes, draws),
        _averages(outcomes, draws, x, x, x),
        _averages(outcomes, draws, x**2, x**2, x**2),
        _outcome_averages(outcomes, draws),
        _outcome_averages(outcomes.adjusted(scale=x), draws),
    )
    return _compare([_line_at_zero(*cell) for cell in zip(*columns, strict=True)])


def plain_ols(outcomes: PotentialOutcomes, draws: Assignments) -> tuple[Floats, Floats, Floats]:
    """The simple difference, with its HC2 and its nominal variance."""
    control, treated, _ = _sizes(outcomes, draws)
    squares = _averages(outcomes, draws, outcomes.control**2, outcomes.primary**2, outcomes.spillover**2)
    counts = (control, np.ones_like(treated), treated - 1)
    people = np.array([count.sum(axis=1) for count in counts])
    means, mean_squares = (
        np.array([(count * cell).sum(axis=1) for count, cell in zip(counts, cells, strict=True)]) / people
        for cells in (_outcome_averages(outcomes, draws), squares)
    )
    residual_squares = people * (mean_squares - means**2)
    robust = residual_squares / (people - 1) / people
    nominal = residual_squares.sum(axis=0) / (people - 1).sum(axis=0) / people
    return means[1:] - means[0], robust[1:] + robust[0], nominal[1:] + nominal[0]


def post_stratified(outcomes: PotentialOutcomes, draws: Assignments) -> Floats:
    """The individual-weighted estimates, with a stratum for each household size."""
    cells = list(zip(_outcome_averages(outcomes, draws), _sizes(outcomes, draws), strict=True))
    means = sum(
        np.array([averages.mean(axis=1, where=sizes == size) for averages, sizes in cells])
        * np.mean(outcomes.sizes[outcomes.home] == size)
        for size in np.unique(outcomes.sizes)
    )
    return np.asarray(means)[1:] - np.asarray(means)[0]


def _averages(
    outcomes: PotentialOutcomes, draws: Assignments, control: Floats, primary: Floats, spillover: Floats
) -> PerCell:
    """Each household's observed average in each cell, from what every person would show in that cell."""
    return (
        outcomes.household_means(control)[draws.control],
        primary[draws.chosen],
        outcomes.means_of_others(spillover)[draws.chosen],
    )


def _outcome_averages(outcomes: PotentialOutcomes, draws: Assignments) -> PerCell:
    return _averages(outcomes, draws, outcomes.control, outcomes.primary, outcomes.spillover)


def _sizes(outcomes: PotentialOutcomes, draws: Assignments) -> PerCell:
    sizes = outcomes.sizes.astype(float)
    treated = sizes[draws.treated]
    return sizes[draws.control], treated, treated


def _compare(cells: list[_CellFit]) -> Fits:
    mean, variance, expected, spread = np.swapaxes(cells, 0, 1)
    df = (expected[1:] + expected[0]) ** 2 / (spread[1:] + spread[0])
    return Fits(mean[1:] - mean[0], variance[1:] + variance[0], df)


def _line_at_zero(weight: Floats, x: Floats, xx: Floats, y: Floats, xy: Floats) -> _CellFit:
    """The intercept of a weighted line, from each household's averages of x, x², y and xy."""

    def total(values: Floats) -> Floats:
        return values.sum(axis=1, keepdims=True)

    share = weight / total(weight)
    centre = total(share * x)
    scale = np.sqrt(total(share * xx) - centre**2)
    # In the orthonormal basis (1, standardized x), a household's leverage is [[share, cross], [cross, own]].
    cross = share * (x - centre) / scale
    own = share * (xx - 2 * centre * x + centre**2) / scale**2
    moment = share * (xy - centre * y) / scale
    level, slope, zero = total(share * y), total(moment), -centre / scale
    # (I - leverage)^(-1/2) times the contrast (1, zero), by the closed form of a 2 x 2 square root.
    root = np.sqrt((1 - share) * (1 - own) - cross**2)
    norm = root * np.sqrt(2 - share - own + 2 * root)
    first, second = (1 - own + root + cross * zero) / norm, (cross + (1 - share + root) * zero) / norm
    score = first * (share * (y - level) - cross * slope) + second * (moment - cross * level - own * slope)
    b_first, b_second = share * first + cross * second, cross * first + own * second
    s, b_squared = first * b_first + second * b_second, b_first**2 + b_second**2
    between = total(b_first**2) ** 2 + 2 * total(b_first * b_second) ** 2 + total(b_second**2) ** 2
    expected = total(s - b_squared) / total(weight)
    spread = (total(s * (s - 2 * b_squared)) + between) / total(weight) ** 2
    return _CellFit((level + slope * zero)[:, 0], total(score**2)[:, 0], expected[:, 0], spread[:, 0])
