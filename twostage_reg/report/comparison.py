"""The estimands and estimators, side by side on the same data."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from ..models import api
from .printable import Printable
from .repeats import warning_once
from .tables import table


class Comparison(Mapping[str, Any]):
    """Fitted results by name. It prints as a table, and `table` and `plot` take it as it is."""

    def __init__(self, fits: dict[str, Any]) -> None:
        self._fits = fits

    def effects(self, **options: Any) -> pd.DataFrame:
        """Every fit's ``effects(**options)``, with the fit's name as the first level of the index."""
        tables = warning_once(lambda: {name: fit.effects(**options) for name, fit in self.items()})
        return pd.concat(tables, names=["analysis"])

    def __getitem__(self, name: str) -> Any:
        return self._fits[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        return repr(self._table)

    def _repr_html_(self) -> str:
        return self._table.to_html()

    @cached_property
    def _table(self) -> Printable:
        return table(self)


def compare(
    formula: str,
    data: Any,
    *,
    cluster: Hashable,
    treatment: Hashable | None = None,
    arm: Hashable | None = None,
    saturation: bool = False,
    level: str | None = None,
    strata: Hashable | Sequence[Hashable] | None = None,
    size_strata: bool | Sequence[int] | None = None,
    holdout: pd.DataFrame | None = None,
    offset: Hashable | None = None,
    missing: str = "drop",
    cov_type: str = "CR2",
    use_t: bool = True,
) -> Comparison:
    """Fit both estimands and every estimator of them, to see how much the weighting matters.

    The options are those of `ols` and ``fit()``, and apply to every fit. With ``saturation=True`` the fits
    are those of `saturation`.

    Returns
    -------
    A mapping to the results from these names:

    - "household" ("cluster" in a saturation design): the household-weighted estimand;
    - "individual": the individual-weighted estimand by its unbiased estimator, which does not exist, and so
      is absent, if covariates enter the regression;
    - "hajek": the same estimand by Hájek's estimator;
    - "simple": the simple difference in means, which is biased when sizes differ.
    """
    build: Any = api.saturation if saturation else api.ols
    design = {
        "cluster": cluster,
        "treatment": treatment,
        "arm": arm,
        "level": level,
        "strata": strata,
        "size_strata": size_strata,
        "holdout": holdout,
        "offset": offset,
        "missing": missing,
    }

    def fit_all() -> dict[str, Any]:
        first = build(formula, data, **design).fit(cov_type, use_t)
        others = {"individual": "unbiased", "hajek": "hajek", "simple": "simple"}
        if first._sample.adjusted:
            del others["individual"]
        return {first._sample.roster.unit: first} | {
            name: build(formula, data, estimand="individual", estimator=estimator, **design).fit(
                cov_type, use_t
            )
            for name, estimator in others.items()
        }

    return Comparison(warning_once(fit_all))
