"""The cluster-robust covariance of a least-squares fit, with Satterthwaite and Hotelling tests."""

import copy
from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Flags, Floats, Ints
from ..errors import DesignError, check_choice
from .adjustment import adjust
from .blocks import IdentityModel, StackedRows
from .moments import AdjustedStack, entry_moments, variance_moments
from .projection import Projection
from .stacks import stack_clusters

COV_TYPES = ("CR0", "CR1", "CR1S", "CR2", "CR3")
WORKING_MODELS = ("identity", "whitened")

# A contrast is refused when more than this share of its variance leaves no trace in the residuals.
UNSEEN_SHARE = 1e-8
# Relative to the terms that cancel, a contrast this near the row space of the design is identified.
IDENTIFIED = 1e-6
# Restrictions, or their covariance, are singular below this ratio of extreme singular values.
RANK_TOLERANCE = 1e-12
HEAVY_LEVERAGE = 0.5


class JointTest(NamedTuple):
    """A Wald test. `df_denom` is that of the approximate Hotelling (HTZ) test; NaN means no test."""

    chi2: float
    df_num: int
    df_denom: float = np.nan
    f_value: float = np.nan

    @property
    def p_value(self) -> float:
        if np.isinf(self.df_denom):
            return float(special.chdtrc(self.df_num, self.chi2))
        return float(special.fdtrc(self.df_num, self.df_denom, self.f_value))


class Sandwich:
    """The covariance of a projection's parameters. It keeps no reference to its inputs.

    The parameters are ``level_shares @ level_effects``, if given, followed by the slopes.

    Parameters
    ----------
    projection
        The regressors (for 2SLS, the projected ones), weights and absorbed effects.
    resid
        Residuals, not weighted.
    clusters
        Codes from 0 up, each of them used.
    level_shares
        (combinations, levels of the absorbed factor).
    """

    def __init__(
        self,
        projection: Projection,
        resid: Floats,
        clusters: Ints,
        *,
        cov_type: str = "CR2",
        working_model: str = "identity",
        level_shares: Floats | None = None,
    ) -> None:
        check_choice("cov_type", cov_type, COV_TYPES)
        check_choice("working_model", working_model, WORKING_MODELS)
        self.n_clusters = int(clusters.max()) + 1
        absorber = projection.absorber
        self._levels_cross = absorber is not None and not absorber.factor.is_nested_in(clusters)
        reported, level_coordinates = self._choose_coordinates(projection, level_shares)
        identity = None
        if working_model == "identity" and projection.weights is not None:
            identity = IdentityModel(projection)

        size = self._to_parameters.shape[1]
        self._meat, self._unseen = np.zeros((2, size, size))
        if not self._levels_cross:  # a level inside a cluster is fitted exactly
            self._unseen[: len(level_coordinates), : len(level_coordinates)] = np.eye(len(level_coordinates))
        self._stacks: list[AdjustedStack] = []
        levels = absorber.factor.codes if absorber is not None and (self._levels_cross or identity) else None
        width = (projection.rotation.shape[1] + 2 * (levels is not None)) * (2 if identity else 1)
        for stack in stack_clusters(clusters, levels, max(width, 1)):
            rows = StackedRows(projection, stack)
            self._add(rows, resid[stack.rows], reported, level_coordinates, cov_type, identity)
        self._meat *= self._finite_sample_factor(cov_type, projection)

    def for_parameters(self, matrix: Floats) -> "Sandwich":
        """The same covariance, for the parameters ``matrix @ parameters``."""
        other = copy.copy(self)
        other._to_parameters = matrix @ self._to_parameters
        other._null_space = matrix @ self._null_space
        return other

    def without_rows(self) -> "Sandwich":
        """A small copy that knows covariances but no degrees of freedom."""
        other = copy.copy(self)
        other._stacks = []
        return other

    def is_identified(self, contrasts: Floats) -> Flags:
        """Whether each contrast is the same in every least-squares solution."""
        size = np.abs(contrasts) @ np.abs(self._null_space)
        return np.asarray((np.abs(contrasts @ self._null_space) <= IDENTIFIED * size).all(axis=1))

    def is_estimable(self, contrasts: Floats) -> Flags:
        """Whether each contrast has a variance estimate: it must survive leaving out any one cluster."""
        coordinates = contrasts @ self._to_parameters
        unseen = _quadratic(coordinates, self._unseen)
        return self.is_identified(contrasts) & (unseen <= UNSEEN_SHARE * (coordinates**2).sum(axis=1))

    def covariance(self, contrasts: Floats, others: Floats | None = None) -> Floats:
        """The covariance of the contrasts (with `others`), NaN where there is no estimate."""
        others = contrasts if others is None else others
        cov = (contrasts @ self._to_parameters) @ self._meat @ (others @ self._to_parameters).T
        return np.where(np.outer(self.is_estimable(contrasts), self.is_estimable(others)), cov, np.nan)

    def variances(self, contrasts: Floats) -> Floats:
        variances = np.maximum(_quadratic(contrasts @ self._to_parameters, self._meat), 0)
        return np.where(self.is_estimable(contrasts), variances, np.nan)

    def df(self, contrasts: Floats) -> Floats:
        """Satterthwaite degrees of freedom of each contrast."""
        coordinates = contrasts @ self._to_parameters
        lengths = np.linalg.norm(coordinates, axis=1)
        wanted = self.is_estimable(contrasts) & (lengths > 0)
        df = np.full(len(contrasts), np.nan)
        if wanted.any():
            mean, variance = variance_moments(coordinates[wanted] / lengths[wanted, None], self._moments)
            df[wanted] = 2 * mean**2 / variance
        return df

    def joint_test(self, restrictions: Floats, deviations: Floats, small_sample: bool = True) -> JointTest:
        """Test that `deviations`, the restrictions' estimates less their null values, have mean zero."""
        if not self.is_estimable(restrictions).all():
            return JointTest(np.nan, len(restrictions))
        coordinates, deviations = _orthonormal_restrictions(restrictions @ self._to_parameters, deviations)
        count = len(coordinates)
        values, vectors = np.linalg.eigh(coordinates @ self._meat @ coordinates.T)
        if count >= self.n_clusters or values[0] <= RANK_TOLERANCE * values[-1]:
            return JointTest(np.nan, count)
        chi2 = float(((deviations @ vectors) ** 2 / values).sum())
        if not small_sample:
            return JointTest(chi2, count, np.inf, chi2 / count)
        df_denom = self._hotelling_df(coordinates)
        if df_denom <= 0:
            return JointTest(chi2, count)
        return JointTest(chi2, count, df_denom, chi2 / count * df_denom / (df_denom + count - 1))

    def _hotelling_df(self, coordinates: Floats) -> float:
        count = len(coordinates)
        left, right = np.triu_indices(count)
        expected = np.empty((count, count))
        expected[left, right] = expected[right, left] = self._moments(coordinates, left, right)[0]
        _, variances = self._moments(np.linalg.solve(np.linalg.cholesky(expected), coordinates), left, right)
        return float(count * (count + 1) / (variances @ np.where(left == right, 1, 2)) - count + 1)

    def _moments(self, coordinates: Floats, left: Ints, right: Ints) -> tuple[Floats, Floats]:
        if not self._stacks:
            raise DesignError(
                "Degrees of freedom for a new contrast need the rows, which remove_data() discarded. "
                "Run the test before removing them, or fit again."
            )
        return entry_moments(self._stacks, coordinates, left, right, self._levels_cross)

    def _choose_coordinates(
        self, projection: Projection, level_shares: Floats | None
    ) -> tuple[slice, Floats]:
        """Orthonormal influence vectors that span the parameters', so that units cannot cost digits.

        Returns which columns of the dense basis are among them, and the rest as rows over the levels.
        """
        used = np.flatnonzero(projection.to_slopes.any(axis=0))
        reported = slice(used[0] if used.size else projection.to_slopes.shape[1], None)
        self._to_parameters, self._null_space = projection.to_slopes[:, reported], projection.null_space
        if level_shares is None:
            return reported, np.zeros((0, 0))
        assert projection.absorber is not None
        basis, triangle = np.linalg.qr((level_shares / np.sqrt(projection.absorber.totals)).T)
        from_slopes = np.vstack([-level_shares @ projection.level_means, np.eye(len(projection.to_slopes))])
        from_levels = np.vstack([triangle.T, np.zeros((len(projection.to_slopes), len(triangle)))])
        self._to_parameters = np.hstack([from_levels, from_slopes @ self._to_parameters])
        self._null_space = from_slopes @ self._null_space
        return reported, np.ascontiguousarray(basis.T)

    def _add(
        self,
        rows: StackedRows,
        resid: Floats,
        reported: slice,
        level_coordinates: Floats,
        cov_type: str,
        identity: IdentityModel | None,
    ) -> None:
        """Adjust one stack's influence vectors and add its scores to the meat."""
        blocks = rows.whitened_blocks(self._levels_cross)
        heavy = blocks.traces() > HEAVY_LEVERAGE
        influence = blocks.dense[reported]
        if len(level_coordinates):
            on_levels = level_coordinates.take(rows.codes, axis=1) * rows.whiten(rows.level_scale)
            influence = np.concatenate([on_levels, influence])
        # The jackknife does not depend on the working model, and nor does what a single cluster hides.
        power = {"CR2": 0 if identity else -0.5, "CR3": -1}.get(cov_type, 0)
        n_null: int | None = 0
        if power or heavy.any() or self._levels_cross:
            influence, unseen, n_null = adjust(blocks, influence, power)
            self._unseen += unseen
        if identity is None:
            resid = rows.whiten(resid)
        else:
            blocks, influence = identity.blocks(rows), rows.whiten(influence)
            if cov_type == "CR2":
                influence, _, n_dropped = adjust(blocks, influence, -0.5)
                if n_null is not None and blocks.sparse is not None and not self._levels_cross:
                    n_null += int((blocks.layout.view(blocks.sparse.slots[None]).max(axis=1) + 1).sum())
                if n_dropped is not None and n_null is not None and n_dropped > n_null:
                    raise DesignError(
                        "The weights are too unequal for CR2 under the identity working model: a few rows "
                        'are fitted to within rounding error. Trim them, or use working_model="whitened".'
                    )
        layout = blocks.layout
        scores = layout.product(layout.view(resid[None]).transpose(0, 2, 1), layout.view(influence))[:, 0]
        self._meat += scores.T @ scores
        self._stacks.append(AdjustedStack(blocks, influence, heavy))

    def _finite_sample_factor(self, cov_type: str, projection: Projection) -> float:
        if cov_type not in ("CR1", "CR1S"):
            return 1.0
        factor = self.n_clusters / (self.n_clusters - 1)
        if cov_type == "CR1S":
            factor *= (projection.n_rows - 1) / max(projection.n_rows - projection.rank, 1)
        return factor


class Classical(Sandwich):
    """The textbook covariance for independent errors of equal variance, with its exact t and F tests."""

    def __init__(self, projection: Projection, resid: Floats, level_shares: Floats | None = None) -> None:
        self.n_clusters = projection.n_rows
        self._df_resid = projection.n_rows - projection.rank
        self._choose_coordinates(projection, level_shares)
        weighted = resid if projection.weights is None else resid * projection.weights
        self._meat = np.eye(self._to_parameters.shape[1]) * (weighted @ resid) / self._df_resid
        self._unseen = np.zeros_like(self._meat)

    def df(self, contrasts: Floats) -> Floats:
        return np.full(len(contrasts), float(self._df_resid))

    def joint_test(self, restrictions: Floats, deviations: Floats, small_sample: bool = True) -> JointTest:
        chi2, count, _, f_value = super().joint_test(restrictions, deviations, small_sample=False)
        return JointTest(chi2, count, self._df_resid if small_sample else np.inf, f_value)


def _quadratic(rows: Floats, matrix: Floats) -> Floats:
    return np.einsum("ij,ij->i", rows @ matrix, rows)


def _orthonormal_restrictions(coordinates: Floats, deviations: Floats) -> tuple[Floats, Floats]:
    """The same hypothesis as independent, orthonormal restrictions."""
    lengths = np.linalg.norm(coordinates, axis=1)
    if not lengths.all():
        raise DesignError(
            "A restriction has only zeros, so it says nothing about the coefficients. Remove it."
        )
    left, values, right = np.linalg.svd(coordinates / lengths[:, None], full_matrices=False)
    kept = values > RANK_TOLERANCE * values[0]
    deviations = deviations / lengths
    rotated = deviations @ left[:, kept]
    if np.linalg.norm(deviations - left[:, kept] @ rotated) > IDENTIFIED * np.linalg.norm(deviations):
        raise DesignError("The restrictions contradict one another. Remove those that the others determine.")
    return right[kept], rotated / values[kept]
