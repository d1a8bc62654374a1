"""The commands other than fit."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import twostage_reg as tsr
from tests.experiments import COLUMNS, assert_close, households
from twostage_reg.planning import studies

# Ids from 0, whose order as text is not their order as numbers.
DATA = households().assign(home=lambda data: data.home - 100)


@pytest.mark.parametrize(("flag", "printed"), [("--help", "balance"), ("--version", tsr.__version__)])
def test_help_and_version_load_no_numerical_library(flag, printed):
    command = [sys.executable, "-X", "importtime", "-m", "twostage_reg", flag]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert printed in done.stdout
    assert [name for name in ("statsmodels", "pandas", "numpy") if name in done.stderr] == []


def test_the_demo_is_labelled_simulated_and_verifies_both_estimands_without_matplotlib(run, monkeypatch):
    for name in ("matplotlib", "matplotlib.pyplot"):
        monkeypatch.setitem(sys.modules, name, None)
    done = run("demo --seed 3")
    assert (done.status, done.err, done.out.count("PASSED")) == (0, "", 2)
    assert done.out.startswith("SIMULATED")
    for estimand in ("household", "individual"):
        effects = tsr.randomization_estimates(
            "np.log1p(days_absent)",
            tsr.datasets.attendance(3),
            cluster="household",
            treatment="treated",
            estimand=estimand,
        )
        assert f"({effects.std_error['primary']:.3f})" in done.out


def test_simulate_hands_its_flags_to_the_studies_and_keeps_their_figure(run, monkeypatch):
    pytest.importorskip("matplotlib")

    def quick(seed, draws, plot):
        if plot is not None:
            plot.write_text("figure")
        return f"{seed} {draws}"

    monkeypatch.setattr(studies, "run", quick)
    assert run("simulate").out == "0 2000\n"
    assert run("simulate --seed 4 --draws 9 --plot icc.png").out == "4 9\n"
    assert Path("icc.png").read_text() == "figure"


def test_balance_takes_declared_codes_as_categories_in_their_numeric_order(run):
    data = DATA.assign(grade=9 + DATA.index % 2)
    data.to_csv("homes.csv", index=False)
    command = "balance homes.csv x grade --cluster home --treatment z --text-columns Grade"
    table = tsr.balance(["x", "grade"], data.astype({"grade": "category"}), **COLUMNS)
    found = run(f"{command} --format csv").csv(index_col="covariate")
    assert_close(found[:-1], table.to_frame()[:-1])
    assert run(command).out == f"{table}\n"


@pytest.mark.parametrize("outcome", ["y", "np.abs(y)"])
def test_a_seed_gives_the_same_test_as_in_python(run, outcome):
    DATA.to_csv("homes.csv", index=False)
    command = f"test homes.csv '{outcome}' --cluster home --treatment z --null spillover --draws 199 --seed 5"
    test = tsr.randomization_test(outcome, DATA, **COLUMNS, null="spillover", draws=199, seed=5)
    found = run(f"{command} --alpha 0.1 --format csv").csv().loc[0]
    assert_close(found[["p_value", "ci_lower", "ci_upper", "seed"]], [test.pvalue, *test.conf_int(0.1), 5])
    assert str(test) in run(command).out


@pytest.mark.parametrize(
    ("typed", "options"),
    [
        ("--shares 0.6 --strata REGION", {"shares": 0.6, "strata": "region"}),
        ("--saturations 0 0.5 --shares 0.4 0.6", {"saturations": [0, 0.5], "shares": [0.4, 0.6]}),
    ],
)
def test_assign_adds_two_columns_and_leaves_the_roster_as_it_was_written(run, typed, options):
    roster = DATA[["home", "region"]].assign(code="007", consent="Yes", country="NA", share="92.30%")
    roster.to_csv("roster.csv", index=False)
    found = run(f"assign roster.csv --cluster Home --seed 7 {typed}").csv(dtype=str, keep_default_na=False)
    expected = tsr.assign(roster, cluster="home", seed=7, **options)
    pd.testing.assert_frame_equal(found, expected.astype(str), check_dtype=False)


@pytest.mark.parametrize(
    ("typed", "options"),
    [
        ("--sizes 2:0.75 4:0.25", {"effect": "spillover", "sizes": [2, 2, 2, 4]}),
        ("--sizes 2 2 2 4", {"effect": "spillover", "sizes": [2, 2, 2, 4]}),
        (
            "--sizes 8 --saturations 0 .5 --arm .5",
            {"effect": ("spillover", 0.5), "sizes": 8, "saturations": [0, 0.5]},
        ),
    ],
)
def test_power_is_that_of_the_python_call(run, typed, options):
    found = run(f"power --effect spillover --icc 0.2 --clusters 900 --effect-size 0.1 {typed} --format json")
    assert_close(
        found.json()["table"][0]["power"], tsr.power(icc=0.2, clusters=900, effect_size=0.1, **options).power
    )


def test_an_unforeseen_failure_is_still_one_message(run, monkeypatch):
    monkeypatch.setattr(studies, "run", lambda *_: 1 / 0)
    done = run("simulate")
    assert done.status == 70
    assert done.err.startswith("error: Unexpected ZeroDivisionError")
