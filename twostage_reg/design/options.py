"""The design options that every analysis takes, checked against one another."""

import numbers
from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ..errors import DesignError, check_choice

UNITS = ("household", "cluster", "individual")
ESTIMATORS = ("unbiased", "hajek", "simple")


@dataclass
class Options:
    """See `twostage_reg.ols`. After construction, synonyms are resolved and `strata` is a list."""

    cluster: Hashable
    treatment: Hashable | None = None
    arm: Hashable | None = None
    _: KW_ONLY
    estimand: str | None = None
    estimand_weights: Hashable | None = None
    level: str | None = None
    estimator: str | None = None
    strata: Any = None
    size_strata: bool | Sequence[int] | None = None
    offset: Hashable | None = None
    uptake: Hashable | None = None
    missing: str = "drop"
    saturation: bool = False

    def __post_init__(self) -> None:
        self.estimand, self.level = _unit("estimand", self.estimand), _unit("level", self.level)
        if self.estimand_weights is not None and self.estimand is not None:
            raise DesignError(
                "estimand_weights defines the estimand, so estimand= cannot be given too. Omit one."
            )
        self.estimand = self.estimand or ("household" if self.estimand_weights is None else "custom")
        if self.estimator is not None:
            check_choice("estimator", self.estimator, ESTIMATORS)
        if self.estimator == "simple" and self.estimand == "custom":
            raise DesignError('estimator="simple" would ignore estimand_weights. Use "unbiased" or "hajek".')
        check_choice("missing", self.missing, ("drop", "raise"))
        several = isinstance(self.strata, list | tuple)
        self.strata = list(self.strata) if several else [] if self.strata is None else [self.strata]
        self.size_strata = _size_strata(self.size_strata)
        required = ("cluster", "treatment", "arm") if self.saturation else ("cluster",)
        if absent := [option for option in required if getattr(self, option) is None]:
            raise DesignError(f"{absent[0]}= is required. Give the name of that column.")
        for option, name in self.named_columns():
            if not isinstance(name, Hashable):
                raise DesignError(
                    f"{option}= takes a column name, not a {type(name).__name__}. Put the values in the data "
                    "and name that column."
                )

    def named_columns(self) -> list[tuple[str, Any]]:
        single = ("cluster", "treatment", "arm", "estimand_weights", "offset", "uptake")
        named = [(option, getattr(self, option)) for option in single if getattr(self, option) is not None]
        return named + [("strata", name) for name in self.strata]

    @property
    def unit(self) -> str:
        """What messages call a first-stage unit."""
        return "cluster" if self.saturation else "household"


def _unit(option: str, value: str | None) -> str | None:
    if value is not None:
        check_choice(option, value, UNITS)
    return "household" if value == "cluster" else value


def _size_strata(value: Any) -> bool | list[int]:
    if value is None or isinstance(value, bool | np.bool_):
        return bool(value)
    edges = list(value) if np.ndim(value) == 1 else []
    whole = all(isinstance(edge, numbers.Real) and float(edge).is_integer() for edge in edges)
    if not edges or not whole or (np.diff(edges) <= 0).any():
        raise DesignError(
            f"size_strata={value!r} is not understood. Use True for a stratum per size, or increasing lower "
            "edges: [2, 3, 4] is 2, 3, and 4 and up."
        )
    return [int(edge) for edge in edges]
