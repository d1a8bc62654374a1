"""What a call of `robust` asks for, in the form that each library's adapter takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..arrays import Floats, Ints
from ..covariance import Projection, Sandwich
from ..errors import DesignError
from .inference import Inference, describe


@dataclass(frozen=True)
class Request:
    groups: Any
    cov_type: str
    working_model: str
    use_t: bool

    def sandwich(
        self, projection: Projection, resid: Floats, clusters: Ints, level_shares: Floats | None = None
    ) -> Sandwich:
        options: dict[str, Any] = {"cov_type": self.cov_type, "working_model": self.working_model}
        return Sandwich(projection, resid, clusters, level_shares=level_shares, **options)

    def inference(
        self, params: Floats, names: Sequence[str], sandwich: Sandwich, weighted: bool
    ) -> Inference:
        n_clusters = None if self.groups is None else sandwich.n_clusters
        text = describe(self.cov_type, n_clusters, self.use_t, self.working_model if weighted else None)
        return Inference(
            params,
            [str(name) for name in names],
            sandwich,
            self.cov_type,
            self.use_t,
            text,
            self.groups is not None,
        )


def unsupported(fitted: Any) -> DesignError:
    if hasattr(fitted, "fit") and not hasattr(fitted, "params"):
        found = f"a {type(fitted).__name__} model; if it is one of these, call .fit() first"
    elif hasattr(fitted, "model"):
        found = f"{type(fitted).__name__} of {type(fitted.model).__name__}"
    else:
        found = f"a {type(fitted).__name__}"
    return DesignError(
        "robust() takes the results of statsmodels' OLS or WLS, or of linearmodels' PanelOLS, PooledOLS, "
        f"AbsorbingLS or IV2SLS. It was given {found}."
    )
