"""Every figure of the main flow's summary, against values that are worked out here by other means.

Each case gives a run's summary and its pins, by dotted path. A standard error is pinned by its own sampling law,
or by the spread of the exact loss over the run's replicates, which is itself known to about a fifth.
"""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
import tomli_w
from pytest import approx
from scipy import stats

import scrflow
from scrflow.market.equity.heston_nandi import HestonNandi
from scrflow.market.rates.cir import Cir
from scrflow.model_points.generate import simulated_rates, simulated_returns
from scrflow.report.documents.comparison import flattened

LEVEL = 0.995
Z = stats.norm.ppf(LEVEL)
RATE = 0.05
NO_VOLATILITY = {
    "rates": {"speed": 1.0, "long_rate": RATE, "short_rate": RATE, "volatility": 0.0},
    "equity": {"omega": 1e-20, "alpha": 0.0, "beta": 0.0, "gamma": 0.0},
}
# Labels and texts, and the figures that the tests of the solvency package and of the risks' histories pin.
NOT_PINNED_HERE = {"format_version", "name", "valuation_date", "currency", "seed", "proxy", "checks", "warnings"}
NOT_PINNED_HERE |= {"notes", "own_funds", "standard_formula", "judgements"}
BY_NAME = {"stand_alone", "allocation", "allocation_shapley", "allocation_by_product", "critical_scenario", "products"}


def run_in(folder, **config):
    (folder / "run.toml").write_text(tomli_w.dumps({"name": "pinned", "valuation_date": "2025-12-31", **config}))
    return scrflow.run(folder, out=folder / "out")


def each(names, values, **tolerance):
    return {name: approx(value, **tolerance) for name, value in zip(names, values, strict=True)}


def replicates_of(run, factors):
    return run.table("real_world_scenarios/scenarios")[list(factors)].to_numpy().reshape(16, -1, len(factors))


def error_of(by_replicate):
    return np.std(by_replicate, ddof=1) / math.sqrt(len(by_replicate))


def most_likely(log_likelihood, reported, rough_errors):
    """Pins for a fit: the maximum and its standard errors, by a step of Newton's method from the reported one."""
    start = np.array([reported[name] for name in rough_errors])
    steps = np.diag(list(rough_errors.values())) / 200
    slope = np.array([(log_likelihood(*start + a) - log_likelihood(*start - a)) / 2 for a in steps])
    corners = list(itertools.product((1, -1), repeat=2))
    bend = [[sum(i * j * log_likelihood(*start + i * a + j * b) for i, j in corners) / 4 for a in steps] for b in steps]
    covariance = np.linalg.inv(-np.array(bend))
    best = start + steps @ covariance @ slope
    errors = steps @ np.sqrt(np.diag(covariance))
    return {
        "parameters": {name: approx(x, abs=e / 20) for name, x, e in zip(rough_errors, best, errors, strict=True)},
        "standard_errors": each(rough_errors, errors, rel=0.05),
        "log_likelihood": approx(log_likelihood(*best), abs=0.01),
        "converged": True,
    }


def calibration_pins(rates, returns, reported):
    def cir(speed, level, volatility):
        scale = volatility**2 * -math.expm1(-speed / 252) / (4 * speed)
        centre = rates[:-1] * math.exp(-speed / 252) / scale
        return stats.ncx2.logpdf(rates[1:], 4 * speed * level / volatility**2, centre, scale=scale).sum()

    # The model adds the short rate, so it is fitted to what equity earns beyond that.
    returns = returns - rates[1:] / 252

    def variances(omega, alpha, beta, gamma, premium):
        h = [(omega + alpha) / (1 - beta - alpha * gamma**2)]
        for daily in returns.tolist():
            shock = (daily - premium * h[-1]) / math.sqrt(h[-1])
            h.append(omega + beta * h[-1] + alpha * (shock - gamma * math.sqrt(h[-1])) ** 2)
        return np.array(h)

    def garch(*parameters):
        h = variances(*parameters)[:-1]
        return stats.norm.logpdf(returns, parameters[-1] * h, np.sqrt(h)).sum()

    rate_pins = most_likely(cir, reported["rates"]["parameters"], {"speed": 10, "long_rate": 0.04, "volatility": 0.02})
    rate_pins["parameters"] |= {"short_rate": approx(rates[-1]), "shift": 0, "risk_premium": 0}
    rough = {"omega": 1e-6, "alpha": 1e-6, "beta": 0.03, "gamma": 20, "risk_premium": 20}
    found = reported["equity"]["parameters"]
    equity_pins = most_likely(garch, found, rough)
    today = math.sqrt(252 * variances(*(found[name] for name in rough))[-1])
    equity_pins["parameters"] |= {"volatility": approx(today), "implied_volatility": 0.2}
    return {"rates": rate_pins | {"observations": len(rates)}, "equity": equity_pins | {"observations": len(returns)}}


@pytest.fixture(scope="module")
def linear_file(server, tmp_path_factory):
    """A linear value in two components, under correlated normal risks; and two histories to calibrate on.

    The design stops at 3.5 standard deviations, and lacks the corner where x and y are both low. The validation
    rows are all off by the same amount, which is therefore the proxy's error. base_value is 2 above the fit.
    """
    folder = tmp_path_factory.mktemp("linear")
    random = np.random.default_rng(0)
    sd = np.array([0.1, 0.2, 0.05])
    correlation = np.array([[1, -0.2, 0.3], [-0.2, 1, 0.5], [0.3, 0.5, 1]])
    covariance = correlation * np.outer(sd, sd)
    parts = {"assets": (300, np.array([160.0, 10, 0])), "liabilities": (-242, np.array([-40.0, 30, 100]))}
    slopes = sum(own for _, own in parts.values())
    gap = 2.0
    proxy_error = 0.4
    funds = 60.0
    scores = np.vstack([random.uniform(-3.5, 3.5, (2500, 3)), np.eye(3) * 3.5, np.eye(3) * -3.5])
    shocks = scores[(scores[:, :2] > -1.5).any(axis=1)] * sd
    is_validation = np.arange(len(shocks)) < 20
    offset = proxy_error / 2 * is_validation * np.resize([1, -1], len(shocks))
    table = pd.DataFrame(shocks, columns=list("xyz")).assign(set=np.where(is_validation, "validate", "fit"))
    rows = [table.assign(component=name, value=base + shocks @ own + offset) for name, (base, own) in parts.items()]
    pd.concat(rows).to_csv(folder / "values.csv", index=False)

    rates = simulated_rates(Cir(3, 0.04, 0.1, 0.04), 2000, random)
    returns = simulated_returns(HestonNandi(1e-5, 8e-6, 0.6, 150, 2.5), len(rates) - 1, random)
    history = {"date": pd.bdate_range(end="2025-12-31", periods=len(rates)), "rate": rates}
    pd.DataFrame(history | {"level": 100 * np.exp(np.cumsum([0, *returns]))}).to_csv(folder / "h.csv", index=False)
    run = run_in(
        folder,
        external={"values": "values.csv", "base_value": funds},
        risks={name: {"distribution": "normal", "sd": x} for name, x in zip("xyz", sd.tolist(), strict=True)},
        capital={"correlations": [["x", "y", -0.2], ["x", "z", 0.3], ["y", "z", 0.5]], "reverse_stress_ratios": [0.5]},
        market={
            "rates": {"history": {"file": "h.csv", "column": "rate", "unit": "decimal", "steps_per_year": 252}},
            "equity": {"history": {"file": "h.csv", "column": "level"}, "implied_volatility": 0.2},
        },
        simulation={"real_world_scenarios": 16 * 8192},
    )

    def sd_of(*members):
        own = slopes * np.isin(range(3), members)
        return math.sqrt(own @ covariance @ own)

    def with_gap(shares):
        return shares + gap * np.abs(shares) / np.abs(shares).sum()

    def scenario_of(loss):
        return -(loss - gap) * covariance @ slopes / spread**2

    def reverse_stress(ratio):
        loss = funds - ratio * scr
        chance_error = error_of((losses >= funds - ratio * run.summary["scr"]).mean(axis=1))
        return {
            "ratio": ratio,
            "loss": approx(loss, abs=0.3),
            "probability": approx(stats.norm.sf(loss, gap, spread), abs=4 * chance_error),
            "standard_error": approx(chance_error, rel=0.01),
            "shocks": each("xyz", scenario_of(loss), rel=0.02),
        }

    spread = sd_of(0, 1, 2)
    scr = gap + Z * spread
    alone = Z * slopes * sd
    euler = -slopes * scenario_of(scr)
    by_part = np.array([gap / 2 - own @ scenario_of(scr) for _, own in parts.values()])
    shapley = np.zeros(3)
    for order in itertools.permutations(range(3)):
        shapley[list(order)] += Z * np.diff([sd_of(*order[:k]) for k in range(4)]) / 6

    drawn = replicates_of(run, "xyz")
    losses = gap - drawn @ slopes
    in_tail = losses >= np.quantile(losses, LEVEL)
    beyond = (np.abs(drawn / sd) > 3.5).any(axis=2)
    # The rim of the void is within reach of the fitting points.
    deep, shallow = (~beyond & (drawn[..., :2] / sd[:2] < edge).all(axis=2) for edge in (-1.9, -1.5))
    sampling = error_of(np.quantile(losses, LEVEL, axis=1))
    error = math.hypot(sampling, proxy_error)
    shortfall_error = math.hypot(error_of(np.sort(losses)[:, -41:].mean(axis=1)), proxy_error)
    moderate = gap + stats.norm.ppf(0.8) * spread
    methods = ("proxy", "ols", "gam", "loss_function", "delta_normal")
    return run.summary, {
        "level": LEVEL,
        "available_capital": funds,
        "scr": approx(scr, abs=4 * sampling),
        "scr_interval": approx([run.summary["scr"] + side * 1.96 * error for side in (-1, 1)], abs=0.05),
        "expected_shortfall": approx(gap + spread * stats.norm.pdf(Z) / (1 - LEVEL), rel=0.01),
        "scr_by_method": dict.fromkeys(methods, approx(scr, abs=4 * sampling)),
        "scr_error_by_source": {
            "real_world_sampling": approx(sampling, rel=0.4),
            "proxy": approx(proxy_error, rel=1e-3),
            "opening_value": 0,
        },
        "standard_errors": {
            **dict.fromkeys(("scr", "scr_proxy", "scr_ols", "scr_gam", "scr_loss_function"), approx(error, rel=0.05)),
            "scr_delta_normal": approx(proxy_error * np.linalg.norm(correlation @ alone) / (Z * spread), rel=0.02),
            "expected_shortfall": approx(shortfall_error, rel=0.02),
            "mean_loss": approx(error_of(losses.mean(axis=1)), rel=0.01),
        },
        "proxy_error": {
            "out_of_sample": {
                "points": 20,
                "bias": approx(0, abs=1e-6),
                "noise": 0,
                **dict.fromkeys(("mean_absolute_gap", "gap", "error"), approx(proxy_error, rel=1e-3)),
            }
        },
        "outside_range": {
            "scenarios": 16 * 8192,
            "in_tail": approx(16 * 8192 * (1 - LEVEL), abs=1),
            "outside_range": beyond.sum(),
            "outside_range_in_tail": approx(beyond[in_tail].sum(), abs=1),
            "void_share": approx((deep[0].mean() + shallow[0].mean()) / 2, abs=(shallow ^ deep)[0].mean() / 2),
            "void_share_in_tail": approx(
                (deep[in_tail].mean() + shallow[in_tail].mean()) / 2, abs=(shallow ^ deep)[in_tail].mean() / 2
            ),
        },
        "stand_alone": each("xyz", gap + alone, rel=0.01),
        "allocation": each("xyz", with_gap(euler), abs=0.8),
        "allocation_shapley": each("xyz", with_gap(shapley), abs=0.3),
        "allocation_by_product": each(parts, by_part, abs=1.2),
        "diversification": {
            "stand_alone_sum": approx(alone.sum(), rel=0.003),
            "diversification": approx(Z * spread - alone.sum(), abs=0.5),
            "cross_terms": approx(0, abs=1e-3),
            "unshocked_loss": approx(gap),
            "correction": approx(0, abs=0.2),
            "scr": approx(scr, abs=4 * sampling),
        },
        "critical_scenario": each("xyz", scenario_of(scr), rel=0.08),
        "reverse_stress": [reverse_stress(0.5) | {"within_range": True}, reverse_stress(0.0)],
        "risk_appetite": {
            "level": 0.8,
            "loss": approx(moderate, rel=0.005),
            "scr_after": approx(run.summary["scr"]),
            "add_on": approx(moderate / scr, rel=0.015),
            "standard_error": approx(error_of(np.quantile(losses, 0.8, axis=1)) / scr, rel=0.4),
        },
        "calibration": calibration_pins(rates, returns, run.summary["calibration"]),
    }


def certain_book(mortality=0.0, longevity=0.0, expense=0.0, lapse=0.0):
    """Each product's assets, best estimate and recoverable today, under a certain rate."""
    v = math.exp(-RATE)
    q = 0.01 * (1 + mortality)
    lives = 100.0
    term = recoverable = 0.0
    for year in range(5):
        term = term + lives * v**year * (v * q * 10_000 + 30 * (1 + expense) - 200)
        recoverable = recoverable + lives * v ** (year + 1) * 0.3 * 10_000 * (q - 1.1 * 0.01)
        lives = lives * (1 - q) * (1 - 0.1 * (1 + (lapse if year == 0 else lapse / 2)))
    reserve = 20 * 1000 * sum((0.97 / 1.02) ** year for year in range(1, 11))
    annuity = 20 * 1000 * sum((v * (1 - 0.03 * (1 - longevity))) ** year for year in range(1, 11))
    # The endowment is in the last of its five years, and nobody dies or leaves.
    premium = 50_000 * 1.01**-5 / sum(1.01**-year for year in range(5))
    endowment = v * 50_000 * (1 + 0.8 * math.expm1(RATE)) / 1.01 - premium
    return {
        "term": (0.0, term, recoverable),
        "annuity": (reserve, annuity, 0.0),
        "endowment": (50_000 / 1.01 - premium, endowment, 0.0),
    }


@pytest.fixture(scope="module")
def book_without_volatility(server, tmp_path_factory):
    """Three products and some shares over a year, against a plain simulation of the projection above."""
    folder = tmp_path_factory.mktemp("certain")
    (folder / "points.csv").write_text(
        "product,count,sex,age,term,elapsed,premium,sum_assured\n"
        "term,100,M,40,5,0,200,10000\nannuity,20,M,70,10,0,,1000\nendowment,1,M,40,5,4,,50000\n"
    )
    (folder / "holdings.csv").write_text("kind,issuer,value\nequity_type1,A,10000\n")
    sd = {"mortality": 0.15, "longevity": 0.12, "expense": 0.12, "lapse": 0.3, "equity": 0.1}
    mean = dict.fromkeys(sd, 0.0) | {"lapse": 0.3}
    term = {"mortality": 0.01, "lapse_rate": 0.1, "expense_per_policy": 30}
    run = run_in(
        folder,
        book={"model_points": "points.csv", "mortality": 0.0},
        products={
            "term": {"kind": "term", **term, "reinsurance": {"quota_share": 0.3, "loading": 0.1}},
            "annuity": {"kind": "annuity", "mortality": 0.03, "technical_rate": 0.02},
            "endowment": {"kind": "participating", "technical_rate": 0.01, "participation_rate": 0.8},
        },
        assets={"holdings": "holdings.csv"},
        market=NO_VOLATILITY,
        risks={name: {"distribution": "normal", "mean": mean[name], "sd": sd[name], "low": -1.0} for name in sd},
        standard_formula={"enabled": False},
        simulation={"fitting_scenarios": 512, "inner_pairs": 2, "opening_pairs": 32, "real_world_scenarios": 16 * 8192}
        | {"tail_scenarios": 64, "tail_pairs": 2, "validation_points": 16, "validation_pairs": 2},
    )

    def worth(equity=0.0, **shocks):
        """Today's value of each component in a year's time."""
        book = {name: assets - owed + ceded for name, (assets, owed, ceded) in certain_book(**shocks).items()}
        return book | {"own_assets": math.exp(-RATE) * 10_000 * (1 + equity)}

    def loss(**shocks):
        return funds - sum(worth(**shocks).values())

    opening = worth(equity=math.expm1(RATE))
    funds = sum(opening.values())
    random = np.random.default_rng(0)
    shocks = {name: random.normal(mean[name], sd[name], 2_000_000) for name in sd}
    losses = loss(**shocks)
    scr, low, high = np.quantile(losses, [LEVEL, LEVEL - 0.001, LEVEL + 0.001])
    near = {name: x[(losses > low) & (losses < high)] for name, x in shocks.items()}
    unshocked = loss()
    alone = [max(loss(**{name: mean[name] + side * Z * sd[name]}) for side in (-1, 1)) for name in sd]
    own = sum(np.mean(loss(**{name: x}) - unshocked) for name, x in near.items())
    by_product = [np.mean(opening[name] - later) for name, later in worth(**near).items()]
    products = {
        name: each(("assets", "best_estimate", "reinsurance_recoverable"), figures, rel=1e-5, abs=1e-6)
        | {"future_profits": approx(opening[name], rel=1e-4), "cost_of_guarantees": approx(0, abs=1e-6)}
        | {"future_discretionary_benefits": 0}
        for name, figures in certain_book().items()
    }
    revaluation = (0.8 * math.expm1(RATE) - 0.01) / 1.01
    products["endowment"]["future_discretionary_benefits"] = approx(50_000 * revaluation * math.exp(-RATE), rel=1e-5)
    products["own_assets"] = {"assets": 10_000, "best_estimate": 0, "future_profits": 0}
    return run.summary, {
        "available_capital": approx(funds, rel=1e-5),
        "scr": approx(scr, rel=0.012),
        "expected_shortfall": approx(losses[losses > scr].mean(), rel=0.012),
        "stand_alone": each(sd, alone, rel=0.004),
        "allocation_by_product": each(opening, by_product, abs=0.03 * scr),
        "critical_scenario": {name: approx(x.mean(), abs=0.15 * sd[name]) for name, x in near.items()},
        "diversification": {
            "stand_alone_sum": approx(sum(alone) - 5 * unshocked, rel=0.003),
            "diversification": approx(own - sum(alone) + 5 * unshocked, abs=0.012 * scr),
            "cross_terms": approx(np.mean(loss(**near)) - unshocked - own, rel=0.15),
            "unshocked_loss": approx(unshocked, rel=0.003),
        },
        "products": products,
    }


@pytest.fixture(scope="module")
def guarantee_under_black_scholes(server, tmp_path_factory):
    """The insurer has written a one-year put, and equity jumps today. Full nested simulation gives the headline."""
    folder = tmp_path_factory.mktemp("put")
    (folder / "points.csv").write_text("product,count,sex,age,term,elapsed,fund,guarantee\nput,1,M,40,1,0,100,100\n")
    volatility = 0.2
    sd = 0.08
    opening_pairs = 262_144
    tail_pairs = 64
    scenarios = 8192
    run = run_in(
        folder,
        book={"model_points": "points.csv", "mortality": 0.0},
        products={"put": {"kind": "unit_linked", "equity_share": 1.0}},
        market=NO_VOLATILITY | {"equity": NO_VOLATILITY["equity"] | {"omega": volatility**2 / 252}},
        risks={"equity": {"distribution": "normal", "sd": sd}},
        capital={"horizon": "instant", "method": "nested"},
        standard_formula={"enabled": False},
        simulation={"fitting_scenarios": 512, "inner_pairs": 64, "real_world_scenarios": 16 * 8192}
        | {"opening_pairs": opening_pairs, "tail_scenarios": 512, "tail_pairs": tail_pairs, "control_variates": False}
        | {"validation_points": 16, "validation_pairs": 1024, "nested_scenarios": scenarios, "nested_pairs": 64},
    )

    def put(shock):
        d = (np.log1p(shock) + RATE) / volatility - volatility / 2
        return 100 * (math.exp(-RATE) * stats.norm.cdf(-d) - (1 + shock) * stats.norm.cdf(-d - volatility))

    def noise_of_a_pair(shock):
        z = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)
        paid = 100 * np.maximum(math.exp(-RATE) - (1 + shock) * np.exp(volatility * z - volatility**2 / 2), 0)
        return np.std((paid + paid[::-1]) / 2)

    scr = put(-Z * sd) - put(0)
    opening_error = noise_of_a_pair(0) / math.sqrt(opening_pairs)
    moderate = -stats.norm.ppf(0.8) * sd
    after = put((1 + moderate) * (1 - Z * sd) - 1) - put(moderate)
    # Inner noise blurs which side of the quantile a scenario falls on, though the scenarios themselves are even.
    noise = noise_of_a_pair(-Z * sd) / math.sqrt(64)
    density = stats.norm.pdf(Z) / ((put(-(Z + 0.01) * sd) - put(-(Z - 0.01) * sd)) / 0.02)
    nested_error = math.sqrt(noise / (math.sqrt(math.pi) * density * scenarios) + 16 / 12 / (density * scenarios) ** 2)
    headline_error = math.hypot(nested_error, opening_error)
    correction_error = noise_of_a_pair(-Z * sd) / math.sqrt(tail_pairs * 0.7 * 512)
    from_the_opening_value = ("available_capital", "mean_loss", "mean_loss_delta_normal", "unshocked_loss")
    return run.summary, {
        "available_capital": approx(-put(0), abs=4 * opening_error),
        "scr": approx(scr, abs=4 * headline_error),
        "scr_by_method": {
            "nested": approx(scr, abs=4 * headline_error),
            "proxy": approx(scr, abs=4 * math.hypot(opening_error, correction_error)),
        },
        "scr_error_by_source": {
            "opening_value": approx(opening_error, rel=0.18),
            "nested_simulation": approx(nested_error, rel=0.5),
        },
        "standard_errors": {
            **dict.fromkeys(from_the_opening_value, approx(opening_error, rel=0.18)),
            "scr_proxy": approx(math.hypot(opening_error, correction_error), rel=0.3),
            "scr_nested": approx(headline_error, rel=0.5),
        },
        "risk_appetite": {
            "loss": approx(put(moderate) - put(0), abs=0.1),
            "scr_after": approx(after + run.summary["scr"] - scr, abs=0.15),
        },
        "products": {"put": {"cost_of_guarantees": approx(put(0), abs=4 * opening_error)}},
    }


CASES = ("linear_file", "book_without_volatility", "guarantee_under_black_scholes")


@pytest.mark.parametrize("case", CASES)
def test_the_figures_have_their_values(case, request):
    summary, pins = (dict(flattened(part)) for part in request.getfixturevalue(case))
    wrong = [f"{path} is {summary[path]}, not {pin}" for path, pin in pins.items() if summary[path] != pin]
    assert not wrong, "\n".join(wrong)


def kinds_of(figures):
    """The paths, without the names of factors and products or the places in a list."""
    kinds = set()
    for path, _ in flattened(figures):
        keys = path.split(".")
        if keys[0] in BY_NAME or keys[0] == "reverse_stress":
            keys[1] = "*"
        if keys[0] not in NOT_PINNED_HERE:
            kinds.add(".".join(keys[:3] if keys[0] == "reverse_stress" else keys))
    return kinds


def test_every_figure_has_a_pin(request, quick_run):
    cases = [request.getfixturevalue(case) for case in CASES]
    reported = kinds_of(quick_run.summary).union(*(kinds_of(summary) for summary, _ in cases))
    # The published case is given a fixed drift, which no case here could have and stay market consistent.
    assert quick_run.summary["calibration"]["equity"]["parameters"]["drift"] == 0.04
    reported.remove("calibration.equity.parameters.drift")
    pinned = set().union(*(kinds_of(pins) for _, pins in cases))
    assert reported - pinned == set()
