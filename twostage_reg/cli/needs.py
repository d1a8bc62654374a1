"""Which of a file's columns an analysis needs, so that only those are read and checked."""

import ast
import builtins
from argparse import Namespace
from dataclasses import dataclass

import numpy as np
import patsy.builtins

from ..design.formula import Formula, plain_column
from ..design.roster import INDICATORS
from ..errors import DesignError

_SINGLE = ("cluster", "treatment", "arm", "uptake", "estimand_weights", "offset")


@dataclass(frozen=True)
class Needs:
    """Column names as the user spelled them. `text` and `numbers` are among the other two."""

    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    text: tuple[str, ...] = ()
    numbers: tuple[str, ...] = ()

    def __add__(self, other: "Needs") -> "Needs":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Needs(*(tuple(dict.fromkeys(ours + theirs)) for ours, theirs in pairs))


def design_needs(options: Namespace) -> Needs:
    """The columns that the flags name."""
    given = {name: column for name in _SINGLE if (column := getattr(options, name, None)) is not None}
    has_indicators = hasattr(options, "treatment") and not getattr(options, "saturation", False)
    return Needs(
        required=(*given.values(), *(getattr(options, "strata", None) or ())),
        optional=INDICATORS if has_indicators else (),
        text=(options.cluster,),
        numbers=tuple(given[name] for name in ("estimand_weights", "offset") if name in given),
    )


def formula_needs(text: str) -> Needs:
    """The formula's variables. Names match loosely, so a column "c" must not be fetched for C()."""
    formula = Formula(text, {})
    required, optional = [], []
    for factor in formula.factors:
        called = _called(factor.code)
        for name in formula.names([factor]):
            is_python = hasattr(builtins, name) or name in patsy.builtins.__all__
            if name in INDICATORS:
                continue
            if name == plain_column(factor.code) or not (is_python or name == "np" or name in called):
                required.append(name)
            elif name in called and not is_python:
                remedy = (
                    f"Write np.{name}()." if hasattr(np, name) else "It can call np.* and patsy's functions."
                )
                raise DesignError(f"The formula calls {name}(), which is not known. {remedy}")
            elif name not in called and name != "np" and name.islower():
                optional.append(name)  # the column in C(type), or Python's own in astype(float)
    outcome = plain_column(formula.outcome.code)
    return Needs(tuple(required), tuple(optional), numbers=(outcome,) if outcome in required else ())


def _called(code: str) -> set[str]:
    if code.isidentifier():
        return set()
    calls = [node.func for node in ast.walk(ast.parse(code, mode="eval")) if isinstance(node, ast.Call)]
    return {function.id for function in calls if isinstance(function, ast.Name)}
