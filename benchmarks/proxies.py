"""The proxies' errors on real insurers' results, and on functions that are known."""

import os
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.stats import qmc

import insurers as data
import scrflow
from benchmarks.measure import Figures
from scrflow.proxies.blend import blend_shares, blended
from scrflow.proxies.fitting import FITTERS
from scrflow.proxies.neural import fit_network
from scrflow.proxies.proxy import Sample


def insurers() -> Figures:
    """two insurers' results at default settings: mean absolute error on the validation rows, and on the tail points"""
    if not data.DATA.exists():
        yield "skipped", f"{data.DATA} is not here"
        return
    with tempfile.TemporaryDirectory() as scratch:
        os.environ |= {"PREFECT_HOME": scratch, "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"}
        from scrflow.flows.server import session

        with session():
            for portfolio, known in data.BEST_KNOWN.items():
                case = data.case_of(portfolio, Path(scratch))
                started = time.process_time()
                run = scrflow.run(case, out=f"{scratch}/{portfolio}")
                taken = time.process_time() - started
                for name, rows in run.table("validate/accuracy").groupby("proxy", sort=False):
                    label = f"portfolio {portfolio}, {name}" + " (headline)" * (name == run.summary["proxy"])
                    yield label, ", ".join(f"{gap:.4f}" for gap in rows["mean_absolute_gap"])
                yield f"portfolio {portfolio}, best of five others", ", ".join(map(str, known))
                yield f"portfolio {portfolio}, the whole run", f"{taken:.0f} CPU seconds"


def _guarantee(x: np.ndarray) -> np.ndarray:
    return x[:, -1] - np.logaddexp(0, -6 * (x[:, 0] + 0.5 * x[:, 1] + 0.4)) * (1 - 0.3 * x[:, 2])


def _fund(x: np.ndarray) -> np.ndarray:
    k = np.arange(x.shape[1])
    assets = x @ (np.cos(1.3 * k) * 0.8**k)
    lapses = x @ (np.sin(2.1 * k) * 0.85**k)
    return 0.1 * assets + 0.3 * np.minimum(assets + 0.3, 0) * (2 + x[:, 3]) - 0.2 * np.logaddexp(0, 3 * lapses - 1)


def _additive(x: np.ndarray) -> np.ndarray:
    return 0.3 * np.sin(4 * x[:, 0]) + 0.4 * np.abs(x[:, 1] - 0.2) + 0.2 * x[:, 3] * x[:, 4] + 0.05 * x.sum(axis=1)


def functions() -> Figures:
    """root mean square error on known functions of 12 factors, from 8,192 rows with skewed and uneven noise"""
    random = np.random.default_rng(1)
    shocks = 2 * qmc.Sobol(12, seed=1).random(8192) - 1
    fresh = random.uniform(-1, 1, (20_000, 12))
    noise = 0.2 * np.exp(-0.7 * shocks[:, 0]) * (random.gamma(2, size=len(shocks)) - 2) / np.sqrt(2)
    for function in (_guarantee, _fund, _additive):
        sample = Sample(shocks, (function(shocks) + noise)[:, None], np.ones(len(shocks)), np.tile([-1.0, 1], (12, 1)))
        proxies = {name: fit(sample, None) for name, fit in (FITTERS | {"network": fit_network}).items()}
        proxies["blend"] = blended(proxies, blend_shares([sample], proxies["network"]))
        gaps = {name: proxy.predict(fresh) - function(fresh) for name, proxy in proxies.items()}
        yield function.__name__[1:], ", ".join(f"{name} {np.sqrt(np.mean(gap**2)):.3f}" for name, gap in gaps.items())
