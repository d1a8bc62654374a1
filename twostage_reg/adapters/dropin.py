"""`robust`: small-sample cluster-robust inference for a model that was fitted elsewhere."""

from importlib import import_module
from typing import Any

from ..covariance import COV_TYPES, WORKING_MODELS
from ..errors import DesignError, check_choice, warn
from .request import Request, unsupported


def robust(
    fitted: Any,
    groups: Any = None,
    *,
    cov_type: str = "CR2",
    working_model: str = "identity",
    use_t: bool = True,
) -> Any:
    """New results of a fitted linear model, with cluster-robust errors and small-sample tests.

    Parameters
    ----------
    fitted
        Results of statsmodels' OLS or WLS, or of linearmodels' PanelOLS, PooledOLS, AbsorbingLS or
        IV2SLS. They are left as they are.
    groups
        A column name, a Series (aligned by index), a one-column frame, or one label per row. Rows that
        the model dropped may be included. None makes each row a cluster, so that CR2 is HC2.
    cov_type
        "CR0", "CR1", "CR1S", "CR2" or "CR3".
    working_model
        For weighted fits: "identity" for sampling weights, "whitened" for inverse variances.
    use_t
        False uses the normal and chi-squared distributions.

    Returns
    -------
    Results of the same library's kind, with ``df``: degrees of freedom per coefficient.
    """
    cov_type = cov_type.upper() if isinstance(cov_type, str) else cov_type
    check_choice("cov_type", cov_type, COV_TYPES)
    check_choice("working_model", working_model, WORKING_MODELS)
    request = Request(groups, cov_type, working_model, bool(use_t))
    if groups is None and _was_clustered(fitted):
        raise DesignError(
            "These results are clustered, and without groups each row would become its own cluster. Pass the "
            "groups again."
        )
    packages = {kind.__module__.partition(".")[0] for kind in type(fitted).__mro__}
    for library in ("linearmodels", "statsmodels"):
        if library in packages:
            results = import_module(f".{library}", __package__).adapt(fitted, request)
            for note in results._inference.error_notes():
                warn(note)
            return results
    raise unsupported(fitted)


def _was_clustered(fitted: Any) -> bool:
    if hasattr(fitted, "_inference"):
        return bool(fitted._inference.clustered)
    return (
        str(getattr(fitted, "cov_type", None) or getattr(fitted, "_cov_type", ""))
        .lower()
        .startswith("cluster")
    )
