"""Drop-in CR2 beside its peers: python -m benchmarks.dropin [--seconds 60] [--gigabytes 12] [--no-r]"""

import argparse
import importlib.util
import resource
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from linearmodels import PanelOLS

import twostage_reg as tsr

from .shapes import COVARIATES, FULL_FORMULA, SHAPES, experiment, in_both_orders, rounds_for
from .timing import Timings, against, peak_bytes, print_machine, print_table

AGREEMENT = 1e-7


def plain_fit(frame: pd.DataFrame, weighted: bool = False) -> Any:
    return (
        smf.wls(FULL_FORMULA, frame, weights=frame["weight"]) if weighted else smf.ols(FULL_FORMULA, frame)
    ).fit()


def with_cr2(fitted: Any, groups: Any) -> list[pd.Series]:
    """Every standard error, df and p-value."""
    results = tsr.robust(fitted, groups)
    errors = results.std_errors if isinstance(fitted.model, PanelOLS) else results.bse
    return [errors, results.df, results.pvalues]


def ours(frame: pd.DataFrame, weighted: bool = False) -> list[pd.Series]:
    return with_cr2(plain_fit(frame, weighted), frame["cluster"])


def clustered(frame: pd.DataFrame) -> object:
    return smf.ols(FULL_FORMULA, frame).fit(cov_type="cluster", cov_kwds={"groups": frame["cluster"]})


def pyfixest(frame: pd.DataFrame) -> object:
    return importlib.import_module("pyfixest").feols(FULL_FORMULA, frame, vcov={"CRV1": "cluster"})


def extra_memory(frame: pd.DataFrame, weighted: bool) -> str:
    fitted = plain_fit(frame, weighted)
    return against(peak_bytes(partial(with_cr2, fitted, frame["cluster"])) / fitted.model.exog.nbytes, 4)


def in_r(package: str, frame: pd.DataFrame, own_seconds: float, cap: float) -> str:
    """How many times longer the R package takes. Its errors and df must be ours."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows.bin"
        path.write_bytes(",".join(frame).encode() + b"\0" + frame.to_numpy(float).tobytes())
        command = ["Rscript", str(Path(__file__).with_name("peer.R")), package, str(path), FULL_FORMULA]
        try:
            done = subprocess.run(command, capture_output=True, text=True, timeout=cap, check=False)
        except subprocess.TimeoutExpired:
            return f"no result in {cap:g} s"
    if done.returncode:
        reasons = {
            "bad_alloc": "out of memory",
            "cannot allocate": "out of memory",
            "no package": "not installed",
        }
        return next((reason for text, reason in reasons.items() if text in done.stderr), "fails")
    seconds, *answer = map(float, done.stdout.split())
    np.testing.assert_allclose(
        np.concatenate(ours(frame)[:2]), answer, rtol=AGREEMENT, err_msg=f"{package} disagrees"
    )
    return f"{seconds / own_seconds:,.0f}×"


def times_on(frame: pd.DataFrame) -> Timings:
    calls = {"peer": clustered, "ours": ours, "weighted": partial(ours, weighted=True)}
    if importlib.util.find_spec("pyfixest"):
        calls["pyfixest"] = pyfixest
    return Timings({label: partial(call, frame) for label, call in calls.items()}, rounds_for(frame))


def shapes(use_r: bool, cap: float) -> None:
    speed, in_other_languages = [], []
    for name, sizes in SHAPES.items():
        frames = in_both_orders(experiment(sizes))
        runs = [times_on(frame) for frame in frames]
        cells = [
            name,
            f"{len(frames[0]):,}",
            f"{sizes.size:,}",
            " / ".join(f"{run.seconds('peer'):.3f}" for run in runs) + " s",
        ]
        for label, target in [("pyfixest", np.inf), ("ours", 1.25), ("weighted", 2.5)]:
            ratios = [against(run.ratio(label, "peer"), target) for run in runs if label in run]
            cells.append(" / ".join(ratios) or "not installed")
        speed.append([*cells, f"{extra_memory(frames[1], False)}, {extra_memory(frames[1], True)}"])
        if use_r:
            peers = [
                in_r(package, frames[0], runs[0].seconds("ours"), cap)
                for package in ("estimatr", "clubSandwich")
            ]
            in_other_languages.append([name, f"{runs[0].seconds('ours'):.3f} s", *peers])
    headers = ["shape", "rows", "clusters", "statsmodels `cluster`", "pyfixest CRV1", "CR2", "weighted CR2"]
    print_table([*headers, "extra memory (plain, weighted)"], speed)
    if use_r:
        print_table(["shape", "twostage_reg", "estimatr", "clubSandwich"], in_other_languages)


def scaling() -> None:
    def skewed(count: int) -> np.ndarray:
        rank = np.arange(1, count + 1)
        return rank + 1 + (rank**8.0 * (20 / count**7)).astype(int)

    pairs = {
        "households": (SHAPES["million"][:45_000], SHAPES["million"]),
        "50 equal clusters": (np.full(50, 2_000), SHAPES["large states"]),
        "skewed, all different": (skewed(190), skewed(604)),
    }
    rows = []
    for name, pair in pairs.items():
        small, large = map(experiment, pair)
        timings = [
            Timings({"small": partial(job, small), "large": partial(job, large)}, 7)
            for job in (ours, clustered)
        ]
        cost, peers_cost = (t.ratio("large", "small") * 10 * len(small) / len(large) for t in timings)
        memory = f"{extra_memory(large, False)}, {extra_memory(large, True)}"
        rows.append(
            [name, f"{len(small):,} to {len(large):,}", against(cost, 13), f"{peers_cost:.2f}×", memory]
        )
    print_table(
        [
            "cluster sizes",
            "rows",
            "time for 10× the rows",
            "statsmodels' own",
            "extra memory (plain, weighted)",
        ],
        rows,
    )


def panel() -> None:
    frame = experiment(np.full(100_000, 10)).sort_values("cluster")
    frame["period"] = frame.groupby("cluster").cumcount()
    frame = frame.set_index(["cluster", "period"])

    def fit() -> Any:
        return PanelOLS(frame["y"], frame[COVARIATES], entity_effects=True, time_effects=True).fit()

    fitted = fit()
    times = Timings({"fit": fit, "CR2": partial(with_cr2, fitted, "cluster")}, 3)
    print(
        f"PanelOLS, 100,000 entities by 10 periods with two-way effects: the fit takes "
        f"{times.seconds('fit'):.1f} s, and fit plus CR2 by entity "
        f"{against(1 + times.ratio('CR2', 'fit'), 2)} that."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="cap on each run of R")
    parser.add_argument("--gigabytes", type=float, default=12, help="cap on each process's memory")
    parser.add_argument("--no-r", action="store_true")
    arguments = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_AS, (int(arguments.gigabytes * 2**30),) * 2)
    print_machine("linearmodels")
    shapes(not arguments.no_r and shutil.which("Rscript") is not None, arguments.seconds)
    scaling()
    panel()
