"""The 900 solved cases, and fresh scenarios of the same kinds."""

from pathlib import Path

import numpy as np
import pandas as pd

CASES = pd.read_csv(Path(__file__).parent / "cases" / "optima.csv")
NAMES = [name for name in CASES if name not in ("family", "cycle", "cost_lower", "cost_upper")]
FAMILIES = list(CASES["family"].unique())
_KEPT = ("rate_margin", "green_share_min", "green_share_max", "max_shipments")


def fresh(count, seed, family=None, factor=1.1):
    """Draw cases and move each number by up to `factor`. Zeros stay zero, and a fixed rate stays fixed."""
    rng = np.random.default_rng(seed)
    pool = CASES if family is None else CASES[CASES["family"] == family]
    table = pool.iloc[rng.integers(len(pool), size=count)][["family", "cycle", *NAMES]].reset_index(drop=True)
    fixed_rate = table["rate_min"] == table["rate_max"]
    for name in NAMES:
        if name not in _KEPT:
            table[name] *= factor ** rng.uniform(-1, 1, count)
    table["rate_min"] = table["rate_max"].where(fixed_rate, np.minimum(table["rate_min"], table["rate_max"]))
    return table


def columns(table):
    """The parameter columns of a table of scenarios, and its cycles."""
    return {name: table[name].to_numpy(float) for name in NAMES}, table["cycle"].to_numpy(str)


PAPER_ROWS = pd.read_csv(Path(__file__).parent / "cases" / "paper_tables.csv").fillna("").to_dict("records")

#: The penalties that the printed totals carry.
PRINTED_PENALTIES = {"cap_penalty": 1500, "penalty_charge_1": 1500, "penalty_charge_2": 2000, "penalty_charge_3": 2500}


def change_of(row):
    """What a printed row changes in Example 1."""
    name, _, value = row["change"].partition("=")
    return {name: value if name == "production" else float(value)} if name else {}
