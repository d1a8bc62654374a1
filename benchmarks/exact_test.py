"""The time of a 10,000-draw exact test on the simulated attendance study, in ordinary fits.

python -m benchmarks.exact_test
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import twostage_reg as tsr
from benchmarks.timing import Timings, against, print_machine, print_table

MOST_FITS = 100
ROUNDS = 15
FORMULA = "days_absent ~ primary + spillover"
COLUMNS = {"cluster": "household", "treatment": "treated"}


def exact(data: pd.DataFrame, interval: bool, **options: Any) -> Any:
    test = tsr.randomization_test(
        "days_absent", data, **COLUMNS, null="spillover", draws=10_000, seed=0, **options
    )
    return test.conf_int() if interval else test.pvalue


def main() -> None:
    data = tsr.datasets.attendance()
    data = data.assign(primary=data["treated"], spillover=data["arm"] - data["treated"])
    by_arm = data.groupby("arm")["household"].rank(method="dense")
    data["block"] = by_arm.astype(np.int64) % 200
    fits = {
        "tsr": lambda: tsr.ols(FORMULA, data, **COLUMNS).fit(),
        "smf": lambda: smf.ols(FORMULA, data).fit(cov_type="cluster", cov_kwds={"groups": data["household"]}),
    }
    tests = {
        "p-value": partial(exact, data, False),
        "p-value and interval": partial(exact, data, True),
        "both, within 3 size strata": partial(exact, data, True, size_strata=[2, 3, 4]),
        "both, within 200 strata": partial(exact, data, True, strata="block"),
    }
    times = Timings(fits | tests, ROUNDS)
    print_machine()
    print_table(
        ["10,000 draws", "seconds", "`tsr.ols` fits", "clustered `smf.ols` fits"],
        [
            [
                name,
                f"{times.seconds(name):.2f}",
                *(against(times.ratio(name, fit), MOST_FITS) for fit in fits),
            ]
            for name in tests
        ],
    )


if __name__ == "__main__":
    main()
