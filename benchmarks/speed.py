"""Speed against NumPy and against other packages."""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize, stats

import scrflow
from benchmarks.measure import Figures, seconds
from scrflow._threads import ordered_map
from scrflow.market.curve import Curve
from scrflow.market.equity.lognormal import Lognormal
from scrflow.market.paths import BATCH
from scrflow.market.rates.g2 import G2
from scrflow.market.scenarios import MarketModel
from scrflow.market.streams import Pairs, Stream
from scrflow.products.accounts import Economy
from scrflow.products.decrements import Experience
from scrflow.products.portfolio import Portfolio
from scrflow.products.unit_linked import UnitLinked
from scrflow.risk_theory.aggregate import Compound, Grid, by_fft
from scrflow.risk_theory.claims import Claim
from scrflow.risk_theory.counts import Count
from scrflow.risk_theory.severity import Parametric
from scrflow.store.folder import RunFolder
from scrflow.valuation.sampling import keep_freed_memory
from support import CASES, basis, daily_coefficients, daily_steps, model_from, plain_years, points


def kernel() -> Figures:
    """daily steps of CIR and Heston-Nandi together, normals included"""
    import pyesg
    import QuantLib as ql

    random = np.random.default_rng(0)
    pairs = 4096

    def compiled(threads: int) -> float:
        def batch(_: int) -> object:
            return daily_steps(Pairs.first(Stream(0), 1024), 20)

        return seconds(lambda: list(ordered_map(batch, range(64), threads)), 7) / (64 * 1024 * 20 * 252)

    coefficients = daily_coefficients(pairs)
    plain = seconds(lambda: plain_years(coefficients, 0.02, 1e-4, 2, lambda: random.standard_normal((2, pairs))))
    one, two, plain = compiled(1), compiled(2), plain / (pairs * 2 * 252)
    yield "scrflow, one core, an antithetic pair's step", f"{one * 1e9:.2f} ns"
    yield "vectorised NumPy", f"{plain * 1e9:.1f} ns, {plain / one:.0f} times as long"
    yield "scrflow, two cores", f"{two * 1e9:.2f} ns, {one / two:.2f} times as fast"

    cir = pyesg.CoxIngersollRossProcess(mu=0.03, sigma=0.04, theta=0.2)
    flat = ql.YieldTermStructureHandle(ql.FlatForward(0, ql.TARGET(), 0.02, ql.Actual365Fixed()))
    garch = ql.GJRGARCHProcess(flat, flat, ql.QuoteHandle(ql.SimpleQuote(100)), 1e-4, 2e-6, 0.02, 0.93, 0.06, 0.1, 252)
    normals = ql.GaussianRandomSequenceGenerator(
        ql.UniformRandomSequenceGenerator(2 * 5040, ql.UniformRandomGenerator(1))
    )
    paths = ql.GaussianMultiPathGenerator(garch, list(ql.TimeGrid(20, 5040)), normals, False)
    peers = {
        "pyesg, CIR alone": seconds(lambda: cir.scenarios(0.03, 1 / 252, 4096, 504, random_state=1)) / (4096 * 504),
        "QuantLib, GJR-GARCH alone": seconds(lambda: [paths.next() for _ in range(100)]) / (100 * 5040),
    }
    for name, step in peers.items():
        yield f"{name}, one path's step", f"{step * 1e9:.0f} ns, {2 * step / one:.0f} times as long"


def g2() -> Figures:
    """monthly paths of G2++ and lognormal equity over 30 years, in processor time for one path's step"""
    import pyesg
    import QuantLib as ql

    a, sigma, b, eta, rho = parameters = (0.5, 0.01, 0.04, 0.009, -0.7)
    market = MarketModel(G2(*parameters), Lognormal(0.18), 0.1, Curve(np.array([1.0]), np.array([0.03])))
    pairs = Pairs.first(Stream(0), BATCH)
    correlations = [[1, rho, 0.1], [rho, 1, 0.1], [0.1, 0.1, 1]]

    # pyesg has no joint process of these, so it steps each alone, which spares it the correlation and the cash account.
    alone = [pyesg.OrnsteinUhlenbeckProcess(0.0, size, speed) for size, speed in ((sigma, a), (eta, b))]
    alone.append(pyesg.GeometricBrownianMotion(0.03, 0.18))
    factors = [ql.OrnsteinUhlenbeckProcess(speed, size) for size, speed in ((sigma, a), (eta, b))]
    joint = ql.StochasticProcessArray([*factors, ql.GeometricBrownianMotionProcess(1.0, 0.03, 0.18)], correlations)
    uniforms = ql.UniformRandomSequenceGenerator(3 * 360, ql.UniformRandomGenerator(1))
    generator = ql.GaussianMultiPathGenerator(
        joint, list(ql.TimeGrid(30, 360)), ql.GaussianRandomSequenceGenerator(uniforms), False
    )
    calls = {
        "scrflow": lambda: market.opening_paths(pairs, 30, 12),
        "pyesg": lambda: [each.scenarios(1.0, 1 / 12, 2 * BATCH, 360, random_state=1) for each in alone],
        "QuantLib": lambda: [(generator.next(), generator.antithetic()) for _ in range(BATCH)],
    }
    keep_freed_memory()
    rounds = [[seconds(call, 3, time.process_time) for call in calls.values()] for _ in range(5)]
    steps = np.min(rounds, axis=0) / (2 * BATCH * 360)
    for name, step in zip(calls, steps, strict=True):
        yield name, f"{step * 1e9:.1f} ns, {step / steps[0]:.0f} times as long"


def value() -> Figures:
    """a whole `scrflow value` of the published case on one core, against NumPy's scenario steps alone"""
    command = [Path(sys.executable).parent / "scrflow", "value", CASES / "published", "--threads", "1", "--pairs"]
    random = np.random.default_rng(0)
    coefficients = daily_coefficients(4096)
    days = 252 * (model_from(CASES / "published").years - 1)
    for pairs in (1_000_000, 4_000_000):
        times = []
        for _ in range(2):
            plain = seconds(lambda: plain_years(coefficients, 0.02, 1e-4, 2, lambda: random.standard_normal((2, 4096))))
            whole = seconds(lambda: subprocess.run([*command, str(pairs)], capture_output=True, check=True), 1)  # noqa: B023
            times.append((plain / (4096 * 2 * 252), whole))
        step, whole = np.min(times, axis=0)
        yield (
            f"{pairs:,} pairs",
            f"{whole:.1f} s, {step * days * pairs / whole:.1f} times as fast as {step * 1e9:.1f} ns",
        )


def distinct_policies(count: int, years: int, seed: int = 0) -> Portfolio:
    """No two share a fund, a premium or a guarantee."""
    random = np.random.default_rng(seed)
    fund = random.lognormal(10, 1, count)
    book = points(
        age=random.integers(25, 70, count),
        sex=random.integers(0, 2, count),
        elapsed=random.integers(0, 10, count),
        years=years,
        fund=fund,
        guarantee=fund * random.uniform(0.7, 1.2, count),
        premium=random.uniform(0, 3000, count),
    )
    product = UnitLinked(equity_share=0.4, guaranteed_rate=0.01, premium_loading=0.03, management_fee=0.01)
    return Portfolio("savings", product, book, basis(lapse=0.04))


def projection() -> Figures:
    """lifelib's monthly models, and the same as users' contracts, in processor time on one core"""
    from own_products import peers

    with tempfile.TemporaryDirectory() as scratch:
        model = peers.their_projection("cash_value")
        started = time.process_time()
        portfolio = peers.our_portfolio("cash_value", Path(scratch))
        first = time.process_time() - started
        yield from _beside("CashValue_ME_EX4", model, portfolio, peers.their_scenarios(model, portfolio.steps), first)

        # A valuation leaves out the policies that have yet to start, so in both models they start at once.
        model = peers.their_projection("basic_term")
        table = model.model_point_table
        model.model_point_table = table.assign(duration_mth=table["duration_mth"].clip(lower=0))
        model.model_point_table.to_csv(Path(scratch, "started.csv"))
        setting = f"book.model_points.file={json.dumps(str(Path(scratch, 'started.csv')))}"
        started = time.process_time()
        portfolio = peers.our_portfolio("basic_term", Path(scratch), setting)
        first = time.process_time() - started
        yield from _beside(
            "BasicTerm_ME", model, portfolio, peers.monthly_economy(np.ones((portfolio.steps, 1))), first
        )


def _beside(name: str, model: Any, portfolio: Portfolio, economy: Economy, first: float) -> Figures:
    discount = 1.02 ** -(np.arange(portfolio.steps + 1) / 12)

    def theirs() -> None:
        model.clear_all()
        model.result_pv()

    def present_values() -> object:
        return portfolio.present_values(economy, Experience(), discount[:, None])

    def with_account() -> object:
        return portfolio.cash_flows(economy, Experience()).best_estimate(discount[:, None])

    # They take turns, so that a host whose load changes treats them alike.
    turns = ((theirs, 1), (present_values, 10), (with_account, 10))
    with warnings.catch_warnings(action="ignore"):
        rounds = [[seconds(call, repeats, time.process_time) for call, repeats in turns] for _ in range(10)]
    peer, *ours = np.min(rounds, axis=0)
    yield f"lifelib {name}", f"{peer * 1e3:,.0f} ms"
    for label, own in zip(("present values", "with the insurer's account"), ours, strict=True):
        yield f"  scrflow, {label}", f"{own * 1e3:.1f} ms, {peer / own:.0f} times as fast"
    yield "  once: reading, checking and compiling", f"{first:.1f} s"


def claims() -> Figures:
    """the 99.5% quantile of Poisson claims with gamma sizes, by FFT on as many points"""
    from aggregate import Aggregate

    for count, step, log2 in ((10, 1 / 512, 16), (1000, 1 / 32, 16), (100_000, 1 / 8, 20)):
        n = np.arange(1, 2 * count + 60)
        chances = stats.poisson.pmf(n, count)
        exact = optimize.brentq(lambda x, n=n, p=chances: p @ stats.gamma.sf(x, 2 * n, scale=0.5) - 0.005, 1, 9 * count)

        def ours(count: int = count, step: float = step, log2: int = log2) -> float:
            claim = Claim.whole(Parametric("gamma", {"shape": 2, "scale": 0.5}))
            # Our grid need not start at zero, so a large book gets a finer step from the same points.
            low = max(count - 10 * (1.5 * count) ** 0.5, 0)
            step = step / 16 if count > 10_000 else step
            return by_fft([Compound(Count(count), claim)], Grid(step, int(low / step), 1 << log2)).quantile(0.995)

        def theirs(count: int = count, step: float = step, log2: int = log2) -> float:
            model = Aggregate("a", exp_en=count, sev_name="gamma", sev_a=2, sev_scale=0.5, freq_name="poisson")
            model.update(log2=log2, bs=step)
            return float(model.q(0.995))

        for name, call in (("scrflow", ours), ("aggregate", theirs)):
            with warnings.catch_warnings(action="ignore"):
                figure = f"{seconds(call, 3) * 1e3:,.0f} ms, error {abs(call() / exact - 1):.1e}"
            yield f"{name}, {count:,} expected claims", figure


def default_run() -> Figures:
    """the published case from the command line, with Prefect's temporary server"""
    program, trivial = (
        Path(sys.executable).parent / "scrflow",
        "import scrflow.flows, prefect; prefect.flow(lambda: 0)()",
    )
    with tempfile.TemporaryDirectory() as scratch:
        env = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
        env |= {"PREFECT_HOME": scratch, "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300"}

        def call(*command: object) -> bytes:
            return subprocess.run(list(map(str, command)), env=env, capture_output=True, check=True).stdout

        yield "scrflow --help", f"{seconds(lambda: call(program, '--help')):.2f} s"
        yield "an empty Prefect flow", f"{seconds(lambda: call(sys.executable, '-c', trivial), 2):.1f} s"
        for attempt in ("first", "second"):
            started = time.perf_counter()
            folder = json.loads(call(program, "run", CASES / "published", "--out", Path(scratch, attempt), "--json"))
            whole = time.perf_counter() - started
        stages = RunFolder(Path(folder["run_dir"])).manifest.stages
        times = {name: stage.seconds for name, stage in stages.items()}
        yield "scrflow run, the whole command", f"{whole:.1f} s"
        yield "of which its stages compute", f"{sum(times.values()):.1f} s"
        to_scr = list(times.values())[: list(times).index("capital") + 1]
        yield "of which up to the SCR and its interval", f"{sum(to_scr):.1f} s"
        for name in sorted(times, key=times.__getitem__, reverse=True)[:8]:
            yield f"  {name}", f"{times[name]:.1f} s"
        run = scrflow.open_run(folder["run_dir"])
        scenarios = run.table("real_world_scenarios/scenarios")
        yield f"the GAM at {len(scenarios):,} scenarios", f"{seconds(lambda: run.predict(scenarios, 'gam'), 3):.2f} s"
