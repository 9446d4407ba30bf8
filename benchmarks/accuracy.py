"""The SCR's error over many seeds, and how often its interval covers the truth."""

import os
import tempfile

import known_world
import numpy as np
import pandas as pd

import closed_form as contract
import scrflow
from benchmarks.measure import Figures
from scrflow._threads import ordered_map
from support import CASES, ROOT

PAPER = {8192: 0.0203, 65_536: 0.0111, 524_288: 0.0085, 8_388_608: 0.0061}
THESIS_SCR, THESIS_GAM_ERROR = 7_870_000, 795_000


def _rms(values: object) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def closed_form() -> Figures:
    """the contract of Boumezoued and others (2025), root mean square error of the SCR"""
    for paths, theirs in PAPER.items():
        seeds = range(50 if paths < 1e6 else 20)
        found = list(ordered_map(lambda seed, paths=paths: contract.estimated_scr(paths, seed), seeds, None))
        error = _rms([scr.value / contract.SCR - 1 for scr in found])
        covered = sum(abs(scr.value - contract.SCR) <= scr.half_width for scr in found)
        yield f"{paths:,} inner paths", f"{error:.2%} (paper {theirs:.2%}); covered {covered} of {len(seeds)}"


def published() -> Figures:
    """the published case at default settings, 20 seeds, against the nested SCR of EUR 7,870,000"""
    reference = ROOT.parent / "shared/cases/published/nested_values.csv"
    summaries, gam_errors = [], []
    with tempfile.TemporaryDirectory() as scratch:
        os.environ |= {"PREFECT_HOME": scratch, "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"}
        from scrflow.flows.server import session

        with session():
            for seed in range(1, 21):
                run = scrflow.run(CASES / "published", out=f"{scratch}/{seed}", settings={"seed": seed})
                summaries.append(run.summary)
                if reference.exists():
                    points = pd.read_csv(reference)
                    gam_errors.append(_rms(run.predict(points, "gam") - points["nested"]))
    scr, (low, high) = np.array([s["scr"] for s in summaries]), np.transpose([s["scr_interval"] for s in summaries])
    yield "mean SCR, and its standard deviation", f"{scr.mean():,.0f}, {scr.std(ddof=1):,.0f}"
    yield "mean standard error as reported", f"{np.mean([s['standard_errors']['scr'] for s in summaries]):,.0f}"
    yield "root mean square error", f"{_rms(scr / THESIS_SCR - 1):.2%}"
    yield "intervals that cover it", f"{((low <= THESIS_SCR) & (high >= THESIS_SCR)).sum()} of {len(scr)}"
    if gam_errors:
        figure = f"mean {np.mean(gam_errors):,.0f}, worst {max(gam_errors):,.0f} (thesis {THESIS_GAM_ERROR:,})"
        yield "the GAM's error on the thesis's 41 points", figure


def parameter_interval() -> Figures:
    """how often the 90% parameter interval covers the true SCR, on 100 simulated histories of 25 years"""
    truth = known_world.true_scr()
    found = [known_world.estimated_scr(seed) for seed in range(100)]
    scr = np.array([each.scr for each in found])
    low, high = np.transpose([each.interval for each in found])
    yield "true SCR, and the mean of the estimates", f"{truth:.2f}, {scr.mean():.2f}"
    errors = np.array([each.standard_error for each in found])
    yield "their standard deviation, and the mean error reported", f"{scr.std(ddof=1):.2f}, {errors.mean():.2f}"
    covered = ((low <= truth) & (truth <= high)).sum()
    yield "covered, too low, too high", f"{covered}, {(high < truth).sum()}, {(low > truth).sum()}"
