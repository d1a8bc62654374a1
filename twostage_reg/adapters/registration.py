"""Opt-in patches that teach statsmodels the covariance types CR0 to CR3."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from statsmodels.regression.linear_model import RegressionModel, RegressionResults

from ..covariance import COV_TYPES
from ..errors import DesignError
from .dropin import robust

KEYWORDS = ("groups", "working_model", "use_t")
_originals: dict[tuple[type, str], Callable[..., Any]] = {}


def register() -> None:
    """Let statsmodels' OLS and WLS take ``cov_type="CR2"`` (or CR0, CR1, CR1S, CR3).

    ``.fit(cov_type="CR2", cov_kwds={"groups": g})`` and ``.get_robustcov_results("CR2", groups=g)``
    then do what `robust` does. Every other covariance type is left alone. A second call does nothing.
    """
    patches = {
        (RegressionModel, "fit"): _patched_fit,
        (RegressionResults, "get_robustcov_results"): _patched_get,
    }
    for (owner, name), patch in patches.items():
        if (owner, name) not in _originals:
            original = _originals[owner, name] = vars(owner)[name]
            setattr(owner, name, functools.wraps(original)(patch(original)))


def unregister() -> None:
    """Undo `register`. Results that exist already keep working."""
    while _originals:
        (owner, name), original = _originals.popitem()
        setattr(owner, name, original)


def _is_ours(cov_type: Any) -> bool:
    return isinstance(cov_type, str) and cov_type.upper() in COV_TYPES


def _adapted(fitted: Any, cov_type: str, use_t: bool | None, keywords: dict[str, Any]) -> Any:
    if unknown := sorted(set(keywords) - set(KEYWORDS)):
        raise DesignError(
            f"{cov_type} does not take {', '.join(unknown)}. Its keywords are {', '.join(KEYWORDS)}."
        )
    keywords = keywords | ({} if use_t is None else {"use_t": use_t})
    return robust(fitted, cov_type=cov_type, **keywords)


def _patched_fit(original: Callable[..., Any]) -> Callable[..., Any]:
    signature = inspect.signature(original)

    def fit(*args: Any, **options: Any) -> Any:
        call = signature.bind(*args, **options)
        if not _is_ours(call.arguments.get("cov_type")):
            return original(*args, **options)
        cov_type, use_t, keywords = (
            call.arguments.pop(name, None) for name in ("cov_type", "use_t", "cov_kwds")
        )
        keywords = dict(keywords or {}) | call.arguments.pop("kwargs", {})  # statsmodels would ignore groups=
        return _adapted(original(*call.args, **call.kwargs), cov_type, use_t, keywords)

    return fit


def _patched_get(original: Callable[..., Any]) -> Callable[..., Any]:
    def get_robustcov_results(
        self: Any, cov_type: str = "HC1", use_t: bool | None = None, **keywords: Any
    ) -> Any:
        if not _is_ours(cov_type):
            return original(self, cov_type, use_t, **keywords)
        return _adapted(self, cov_type, use_t, keywords)._results  # unlabelled, as for statsmodels' own types

    return get_robustcov_results
