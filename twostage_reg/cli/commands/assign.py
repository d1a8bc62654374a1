"""``twostage-reg assign``."""

import warnings
from argparse import Namespace

import pandas as pd

from ...errors import DesignWarning
from ...planning.assignment import assign
from ..inputs import file_spellings, natural_ids, one_file, read_file
from ..needs import Needs
from ..outputs import Output

ASSIGN_OPTIONS = ("seed", "shares", "saturations", "size_strata", "treatment", "arm")


def run(options: Namespace) -> None:
    output = Output(options, [one_file(options.file)])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DesignWarning)  # about conversions that the output will not have
        converted = read_file(options.file, Needs(text=(options.cluster,)), options)
    cluster, *strata = file_spellings([options.cluster, *(options.strata or ())], list(converted))
    converted[cluster] = natural_ids(converted[cluster])
    roster = _as_written(list(converted), options)
    design = roster.assign(**{name: converted[name] for name in [cluster, *strata]})
    drawn = assign(
        design, cluster=cluster, strata=strata, **{name: getattr(options, name) for name in ASSIGN_OPTIONS}
    )
    output.send(roster.assign(**{name: drawn[name] for name in (options.arm, options.treatment)}))


def _as_written(columns: list[str], options: Namespace) -> pd.DataFrame:
    """The roster as text, so that 007, Yes and NA come out as they went in."""
    # --number-columns stays the way round a stored number that is too long to pass as an id.
    numbers = file_spellings(options.number_columns or (), columns)
    as_text = {"na_values": [""], "text_columns": [name for name in columns if name not in numbers]}
    return read_file(options.file, Needs(), Namespace(**vars(options) | as_text))
