"""``twostage-reg demo``."""

from argparse import Namespace

from ...datasets import attendance
from ...models.api import ols
from ...report.tables import table
from ..outputs import say

FORMULA = "np.log1p(days_absent) ~ primary + spillover"


def run(options: Namespace) -> None:
    data = attendance(options.seed)
    fits = {
        f"{estimand}-weighted": ols(
            FORMULA, data, cluster="household", treatment="treated", estimand=estimand
        ).fit()
        for estimand in ("household", "individual")
    }
    parts = [
        f"SIMULATED attendance study (seed {options.seed}). No student is real.\n"
        "One student in each treated household was treated. The primary effect is on that\n"
        "student, and the spillover effect is on the others in the household.",
        FORMULA,
        str(table(fits, stars=True)),
        *(f"Verification, {name}\n{fit.verify()}" for name, fit in fits.items()),
    ]
    say("\n\n".join(parts) + "\n")
