"""Strata of households, from their sizes and from household-level columns."""

import itertools
from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..errors import DesignError, counted
from .options import Options

# A sample variance needs two households.
FEWEST = 2


class Strata:
    """`codes` has each household's stratum, `labels` each stratum's values. No strata is one stratum."""

    def __init__(self, columns: dict[Hashable, tuple[Ints, pd.Index]], sizes: Ints, options: Options) -> None:
        self._sizes, self._by_size = sizes, bool(options.size_strata)
        self._column_codes: Ints = np.zeros(sizes.size, np.int64)
        for codes, labels in columns.values():
            self._column_codes = _combined(self._column_codes, codes, len(labels))
        self.codes: Ints = self._column_codes
        factors = list(columns.items())
        if options.size_strata:
            codes, labels = _size_bins(sizes, options)
            self.codes = _combined(self.codes, codes, len(labels))
            factors.append(("size", (codes, labels)))
        self.names = [name for name, _ in factors]
        self.count = int(self.codes.max()) + 1
        self.labels = pd.DataFrame(index=range(1))
        if factors:
            member = np.empty(self.count, int)
            member[self.codes] = np.arange(sizes.size)
            self.labels = pd.DataFrame(
                {i: labels[codes[member]] for i, (_, (codes, labels)) in enumerate(factors)}
            )

    def describe(self, stratum: int) -> str:
        values = [column.iloc[stratum] for _, column in self.labels.items()]
        return ", ".join(f"{name} = {value}" for name, value in zip(self.names, values, strict=True))

    def remedy(self, households: Ints, cells: Ints, n_cells: int) -> str:
        """A coarser stratification in which no cell is thin, given each (household, cell) that has data."""
        distinct, size_codes = np.unique(self._sizes, return_inverse=True)
        counts = np.zeros((distinct.size, self._column_codes.max() + 1, n_cells), int)
        np.add.at(counts, (size_codes[households], self._column_codes[households], cells), 1)
        totals = counts.sum(axis=0)
        thin = (totals < FEWEST).any(axis=1)
        if not thin.any():
            return f"size_strata={_workable_edges(distinct, counts)} would work."
        also = ", and drop size_strata" if self._by_size else ""
        if (totals[thin].sum(axis=0) >= FEWEST).all():
            return f"Recode the strata so that the {thin.sum():,} thin ones form one{also}."
        if thin.all():
            return "Analyse without strata."
        smallest = np.flatnonzero(~thin)[totals[~thin].sum(axis=1).argmin()]
        partner = self.describe(self.codes[(self._column_codes == smallest).argmax()]).partition(", size = ")[
            0
        ]
        return f"Recode the strata so that whatever is thin joins ({partner}){also}."


def _combined(first: Ints, second: Ints, n_second: int) -> Ints:
    return pd.factorize(first * n_second + second, sort=True)[0]


def _size_bins(sizes: Ints, options: Options) -> tuple[Ints, pd.Index]:
    if options.size_strata is True:
        codes, distinct = pd.factorize(sizes, sort=True)
        return codes, pd.Index(distinct)
    edges = np.asarray(options.size_strata)
    if (below := sizes < edges[0]).any():
        raise DesignError(
            f"size_strata starts at {edges[0]}, which leaves {counted(below.sum(), options.unit)} in no "
            f"stratum. The numbers are lower edges, so start at {sizes.min()}."
        )
    labels = [f"{a}" if b == a + 1 else f"{a}-{b - 1}" for a, b in itertools.pairwise(edges)]
    return np.searchsorted(edges, sizes, side="right") - 1, pd.Index([*labels, f"{edges[-1]}+"])


def _workable_edges(sizes: Ints, counts: Ints) -> list[int]:
    """From the smallest size up, close a bin as soon as both it and all that remains are thick enough."""
    edges, opened = [int(sizes[0])], 0
    for index in range(1, sizes.size):
        if all((part.sum(axis=0) >= FEWEST).all() for part in (counts[opened:index], counts[index:])):
            edges.append(int(sizes[index]))
            opened = index
    return edges
