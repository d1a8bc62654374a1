"""Regression for two-stage randomized experiments, and fast CR2 standard errors.

The names in ``__all__`` are the public API. Every submodule but ``datasets`` is private.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that the command line can print its help without statsmodels.
_HOMES = {
    "DesignError": "errors",
    "DesignWarning": "errors",
    "VerificationError": "errors",
    "ols": "models.api",
    "saturation": "models.api",
    "randomization_estimates": "randomization.estimates",
    "randomization_test": "randomization.exact",
    "robust": "adapters.dropin",
    "register": "adapters.registration",
    "unregister": "adapters.registration",
    "Population": "planning.population",
    "assign": "planning.assignment",
    "power": "planning.power",
    "balance": "report.balance",
    "compare": "report.comparison",
    "plot": "report.plots",
    "table": "report.tables",
    "read": "files",
}
__all__ = [*_HOMES, "datasets"]


def __getattr__(name: str) -> Any:
    if name == "datasets":
        return import_module(".datasets", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
