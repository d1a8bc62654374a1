"""Who is in which household and arm. Nothing here depends on outcomes, or on which are missing."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Flags, Floats, Ints
from ..errors import DesignError, counted, some
from ..labels import encode, renumber
from .columns import Rows, binary, numeric
from .options import Options
from .strata import Strata

INDICATORS = ("primary", "spillover")


class Roster:
    """The households of two or more people.

    Attributes
    ----------
    kept
        Which rows of the data are in such households. The per-row arrays cover only these.
    cluster, treated, counts
        Per row: the household's code, the assignment, and the people it stands for (None for one each).
    ids, sizes, n_treated, arm, importance
        Per household. `importance` is its weight in the estimand, with a mean of one.
    arms
        The label of each arm code, lowest first.
    notes, cell_notes
        Who was left out, and what is untidy about the households' cells, as sentences.
    """

    def __init__(self, rows: Rows, options: Options) -> None:
        if rows.frame.shape[0] == 0:
            raise DesignError("The data has no rows. Check the file or the filter that produced it.")
        self.options, self.unit = options, options.unit
        self.notes: list[str] = []
        self.cell_notes: list[str] = []
        self._read_households(rows)
        self._read_assignment(rows)
        self.strata = Strata(
            {name: self._labels(rows, name, "strata=") for name in options.strata}, self.sizes, options
        )
        self.importance = self._importance(rows)

    def select(self, values: Any) -> Any:
        """The kept rows of a column of the data."""
        return values if self.cluster.size == self.kept.size else values[self.kept]

    def named(self, households: Flags) -> str:
        """'2 households (17, 40)'."""
        return f"{counted(households.sum(), self.unit)} ({some(self.ids[households])})"

    def located(self, chosen: Flags) -> str:
        """'3 rows, in 2 households (17, 40)', for flags over the kept rows."""
        people = chosen.sum() if self.counts is None else self.counts[chosen].sum()
        households = np.bincount(self.cluster[chosen], minlength=self.sizes.size) > 0
        return f"{counted(people, 'row')}, in {self.named(households)}"

    def _read_households(self, rows: Rows) -> None:
        name = self.options.cluster
        self.cluster, self.ids = encode(rows.column(name, "cluster="), name)
        if (missing := self.cluster < 0).any():
            where = f" (index {some(rows.frame.index[missing])})" if rows.counts is None else ""
            raise DesignError(
                f"{name!r} has no {self.unit} id in {counted(rows.people(missing), 'row')}{where}. "
                "Fill the ids in, or drop those rows."
            )
        self.counts = rows.counts
        self.sizes: Ints = np.bincount(self.cluster, self.counts).astype(np.int64, copy=False)
        self.kept: Flags = np.ones(self.cluster.size, bool)
        if (alone := self.sizes == 1).all():
            raise DesignError(
                f"Every id in {name!r} occurs once, so nobody shares a {self.unit}. Name the column of "
                f"{self.unit} ids, and give one row per person."
            )
        if alone.any():
            self.notes.append(f"Left out {self.named(alone)} with one member, where nothing can spill over.")
            self.kept = ~alone[self.cluster]
            self.cluster = renumber(~alone)[self.cluster[self.kept]]
            self.ids, self.sizes = self.ids[~alone], self.sizes[~alone]
            self.counts = None if self.counts is None else self.counts[self.kept]

    def _read_assignment(self, rows: Rows) -> None:
        treatment = self.options.treatment
        if treatment is None and not all(name in rows for name in INDICATORS):
            raise DesignError(
                "Give treatment=, the 0/1 column of who was treated. It can be omitted only when the data "
                "holds both a 'primary' and a 'spillover' column."
            )
        self.treated = self._flags(rows, "primary" if treatment is None else treatment, "treatment=")
        counts = None if self.counts is None else self.counts[self.treated]
        self.n_treated = np.bincount(self.cluster[self.treated], counts, self.sizes.size).astype(np.int64)
        if self.options.saturation:
            self._read_saturation_arms(rows)
        else:
            self._read_two_arms(rows)

    def _read_two_arms(self, rows: Rows) -> None:
        arm, source = (
            self.options.arm,
            "primary" if self.options.treatment is None else self.options.treatment,
        )
        in_treated = self.n_treated > 0
        if arm is not None:
            stated = self._per_household(self._flags(rows, arm, "arm="), arm, "arm=")
            for wrong, what in [
                (in_treated & ~stated, "0 but somebody"),
                (stated & ~in_treated, "1 but nobody"),
            ]:
                if wrong.any():
                    raise DesignError(
                        f"{arm!r} is {what} has {source!r} = 1 in {self.named(wrong)}. A treated household "
                        "has a treated member and a control household has none. Correct the assignment, "
                        "and keep the rows of people whose outcome is missing."
                    )
        for name in INDICATORS:
            if name in rows:
                implied = self.treated if name == "primary" else in_treated[self.cluster] & ~self.treated
                if (wrong := self._flags(rows, name, "an effect term") != implied).any():
                    raise DesignError(
                        f"The column {name!r} contradicts {source!r} in {self.located(wrong)}: primary marks "
                        "the treated, and spillover the others in their households. Correct or rename it."
                    )
        self.arm: Ints = in_treated.astype(np.int64)
        self.arms = pd.Index(["control", "treated"])
        if (several := self.n_treated > 1).any():
            self.cell_notes.append(
                f"Several members were treated in {self.named(several)}; their mean is used."
            )
        if (everyone := self.n_treated == self.sizes).any():
            self.cell_notes.append(
                f"Everyone was treated in {self.named(everyone)}, which leaves no spillover cell."
            )

    def _read_saturation_arms(self, rows: Rows) -> None:
        self.arm, self.arms = self._labels(rows, self.options.arm, "arm=")
        if self.arms.dtype.kind not in "biuf":
            order = np.argsort(self.saturations(), kind="stable")  # "high" is not below "low"
            self.arm, self.arms = np.argsort(order)[self.arm], self.arms[order]
        for count, who in [(self.n_treated, "treated"), (self.sizes - self.n_treated, "untreated")]:
            if (lacking := (count == 0) & (np.bincount(self.arm, count) > 0)[self.arm]).any():
                self.cell_notes.append(
                    f"Unlike others in the same arm, {self.named(lacking)} had nobody {who}."
                )

    def saturations(self) -> Floats:
        """The mean share of a household that each arm treated."""
        return np.bincount(self.arm, self.n_treated / self.sizes) / np.bincount(self.arm)

    def _importance(self, rows: Rows) -> Floats:
        name = self.options.estimand_weights
        if name is None:
            individual = self.options.estimand == "individual"
            return self.sizes / self.sizes.mean() if individual else np.ones(self.sizes.size)
        values = numeric(self.select(rows.column(name, "estimand_weights=")), name)
        if (wrong := ~(np.isfinite(values) & (values > 0))).any():
            raise DesignError(
                f"{name!r} (estimand_weights=) must be positive and finite, but is not in "
                f"{self.located(wrong)}. Correct it, or drop the {self.unit}s that should not count."
            )
        total = self._per_household(values, name, "estimand_weights=") * self.sizes
        return total / total.mean()

    def _flags(self, rows: Rows, name: Hashable, role: str) -> Flags:
        values = self.select(binary(rows, name, role))
        self._require(np.isnan(values), name, role)
        return values == 1

    def _labels(self, rows: Rows, name: Hashable, role: str) -> tuple[Ints, pd.Index]:
        codes, labels = encode(self.select(rows.column(name, role)), name, sort=True)
        self._require(codes < 0, name, role)
        return self._per_household(codes, name, role), labels

    def _require(self, missing: Flags, name: Hashable, role: str) -> None:
        if missing.any():
            raise DesignError(
                f"{name!r} ({role}) is missing in {self.located(missing)}. It is part of the design and "
                f"cannot be guessed: fill it in, or drop those {self.unit}s whole."
            )

    def _per_household(self, values: np.ndarray, name: Hashable, role: str) -> np.ndarray:
        one_each = np.empty(self.sizes.size, values.dtype)
        one_each[self.cluster] = values
        if (differs := one_each[self.cluster] != values).any():
            varying = np.bincount(self.cluster[differs], minlength=self.sizes.size) > 0
            raise DesignError(
                f"{name!r} ({role}) varies within {self.named(varying)}. It must be the same for all "
                f"members: correct it, or make sure that {self.options.cluster!r} tells {self.unit}s apart."
            )
        return one_each
