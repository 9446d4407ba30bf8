"""Aggregate claims, ruin and reinsurance. Figures are from the risk-theory notes unless a test says otherwise."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import scrflow
from scrflow.case.claims import claims_book
from scrflow.case.preflight import check_claims_case
from scrflow.config.loading import load_config
from scrflow.risk_theory import aggregate
from scrflow.risk_theory.aggregate import Compound
from scrflow.risk_theory.approximations import APPROXIMATIONS
from scrflow.risk_theory.bands import Band, by_damage_ratio
from scrflow.risk_theory.book import ClaimsBook, Layer, Line, Treaties
from scrflow.risk_theory.claims import Claim, Share
from scrflow.risk_theory.counts import Count
from scrflow.risk_theory.fitting import fit_counts, fit_severity
from scrflow.risk_theory.reserve import risk_reserve
from scrflow.risk_theory.retention import Lines, borch
from scrflow.risk_theory.ruin import RiskProcess
from scrflow.risk_theory.severity import FAMILIES, Discrete, Parametric
from support import CASES, QUICK, flags, mean_of, shared, within

SIZES = Discrete.of([0.5, 1, 2, 3, 5, 10], [30, 25, 20, 15, 5, 5])
STRUCTURE = Discrete.of(1 + np.sqrt(0.18125) * np.array([-1, 1]))
LAWS = {
    "exponential": {"scale": 2.0},
    "gamma": {"shape": 2.5, "scale": 1.5},
    "lognormal": {"mu": 0.5, "sigma": 0.9},
    "pareto": {"shape": 4.5, "scale": 6.0},
    "weibull": {"shape": 0.7, "scale": 2.0},
    "burr": {"shape": 2.0, "power": 2.5, "scale": 3.0},
}
SMALLEST = """name = "motor"
valuation_date = 2025-12-31
[claims.lines.motor]
count = { distribution = "poisson", mean = 10 }
severity = { values = [0.5, 1, 2], probabilities = [0.5, 0.3, 0.2] }
"""


def exponential(mean):
    return Parametric("exponential", {"scale": mean})


def test_the_moments_of_chapter_17():
    claim = Claim.whole(SIZES)
    assert claim.moments == pytest.approx((2, 8.725, 62.1875))
    assert aggregate.moments([Compound(Count(10), claim)])[1] == pytest.approx(87.25)
    assert aggregate.moments([Compound(Count(1000, structure=STRUCTURE), claim)])[1] == pytest.approx(733_725)
    mixed = [Compound(Count(10, structure=STRUCTURE), claim)]
    assert aggregate.moments(mixed) == pytest.approx((20, 159.75, 0.778), abs=5e-4)
    total = aggregate.distribution(mixed, 0.995)[0]
    assert total.masses @ (total.amounts - 20) ** 2 == pytest.approx(159.75)


@pytest.mark.parametrize("count", [Count(10), Count(10, 0.3), Count(10, -1 / 25), Count(10, structure=STRUCTURE)])
def test_fft_panjer_and_simulation_agree(count):
    compounds = [Compound(count, Claim.whole(SIZES)), Compound(Count(2), Claim.whole(SIZES))]
    total, grid = aggregate.distribution(compounds, 0.995)
    np.testing.assert_allclose(aggregate.by_panjer(compounds, grid).masses[: grid.points], total.masses, atol=1e-12)
    amounts = np.array([10.1, 25.1, 60.1])
    drawn = aggregate.simulated(compounds, 50_000, np.random.default_rng(1))
    assert within(*mean_of(drawn > amounts[:, None]), total.survival(amounts))


@pytest.mark.parametrize("claims", [3, 100_000])
def test_compound_exponential_claims_have_their_exact_tail(claims):
    compounds = [Compound(Count(claims), Claim.whole(exponential(1.0)))]
    total, _ = aggregate.distribution(compounds, 0.995)
    n = np.arange(1, 2 * claims + 60)
    exact = optimize.brentq(lambda x: stats.poisson.pmf(n, claims) @ stats.gamma.sf(x, n) - 0.005, claims, 9 * claims)
    assert total.lost < 1e-8 and total.quantile(0.995) - claims == pytest.approx(exact - claims, rel=5e-4)


def test_panjer_holds_where_its_first_term_underflows():
    compounds = [Compound(Count(100_000), Claim.whole(SIZES))]
    total, grid = aggregate.distribution(compounds, 0.995)
    recursion = aggregate.by_panjer(compounds, grid)
    assert recursion.quantile(0.995) == total.quantile(0.995) and recursion.lost < 1e-8


def test_mass_beyond_the_grid_is_reported_and_not_wrapped():
    compounds = [Compound(Count(10), Claim.whole(SIZES))]
    short, whole = aggregate.by_fft(compounds, aggregate.Grid(0.5, 0, 101)), aggregate.distribution(compounds, 0.995)[0]
    assert short.lost == pytest.approx(whole.survival(np.array([50.0]))[0], rel=1e-3)


def test_the_approximations_close_in_on_a_gamma():
    gamma, skewness = stats.gamma(16), 0.5
    errors = [abs(16 + 4 * f(0.995, skewness) - gamma.ppf(0.995)) for f, _ in APPROXIMATIONS.values()]
    assert errors[0] > 1 and max(errors[1:]) < 0.03


@pytest.mark.parametrize("family", FAMILIES)
def test_a_layers_moments_match_simulation(family):
    severity = Parametric(family, LAWS[family], 0.5)
    treaties = Treaties(excess_of_loss=Layer(retention=3, limit=4), quota_share=0.25)
    claim = Line("a", Count(1), (Band(severity),), 0.1, treaties).retained
    drawn = severity.draw(400_000, np.random.default_rng(2))
    kept = 0.75 * (drawn - np.clip(drawn - 3, 0, 4))
    assert within(*mean_of(np.array([kept, kept**2])), claim.moments[:2])


@pytest.mark.parametrize("family", FAMILIES)
def test_a_fit_recovers_its_parameters_above_a_threshold(family):
    claims = Parametric(family, LAWS[family], 1.0).draw(4000, np.random.default_rng(3))
    fit = fit_severity(family, claims, 1.0)
    assert fit.settled
    for name, truth in LAWS[family].items():
        assert within(fit.parameters[name], fit.standard_errors[name], truth)


@pytest.mark.parametrize(
    ("count", "family"),
    [
        (Count(50, 0.2), "negative_binomial"),
        (Count(50, -1 / 70), "binomial"),
        (Count(50, structure=Discrete.of([0.5, 1.5])), "mixed_poisson"),
    ],
)
def test_aic_finds_the_counts_family(count, family):
    fits = fit_counts(count.draw(300, np.random.default_rng(4)).astype(float))
    assert min(fits, key=lambda fit: fit.aic).family == family


def test_the_adjustment_coefficient_of_the_notes():
    process = RiskProcess(4, Claim.whole(Discrete.of([1, 2], [0.6, 0.4])), 7)
    assert process.adjustment_coefficient() == pytest.approx(0.2703, abs=5e-5)


@pytest.mark.parametrize("reserve", [0, 3, 20])
def test_ruin_with_exponential_claims(reserve):
    process, exact = RiskProcess(5, Claim.whole(exponential(2.0)), 12.5), np.exp(-0.25 * reserve / 2.5) / 1.25
    low, high = process.ruin_bounds(reserve)
    assert low - 1e-9 <= exact <= high + 1e-9 and high - low < 1e-4
    coefficient = process.adjustment_coefficient()
    assert process.cramer_constant(coefficient) * np.exp(-coefficient * reserve) == pytest.approx(exact, rel=1e-6)
    assert within(*mean_of(process.ruin_times(reserve, 150, 4000, np.random.default_rng(5)) < np.inf), exact)


@pytest.mark.parametrize("reserve", [0.1, 1, 5])
def test_ruin_with_gerbers_mixture(reserve):
    """Gerber (1979), as used by the R package actuar."""
    claim = Claim.mixed([Claim.whole(exponential(1 / 3)), Claim.whole(exponential(1 / 7))], [1, 1])
    exact = (24 * np.exp(-reserve) + np.exp(-6 * reserve)) / 35
    assert RiskProcess(3, claim, 1).ruin_bounds(reserve) == pytest.approx((exact, exact), rel=1e-3)
    assert RiskProcess(3, claim, 1).adjustment_coefficient() == pytest.approx(1)


def test_a_heavy_tail_has_no_coefficient_until_it_is_capped():
    claim = Claim.whole(Parametric("pareto", LAWS["pareto"]))
    assert RiskProcess(1, claim, 3).adjustment_coefficient() is None
    assert RiskProcess(1, claim.capped(10), 3).adjustment_coefficient() > 0


@given(st.lists(st.tuples(st.floats(0, 50), st.floats(0.1, 50)), max_size=3), st.floats(0, 200))
def test_layers_ceded_in_turn_leave_what_plain_arithmetic_leaves(layers, claim):
    share, kept = Share(), claim
    for retention, limit in layers:
        share, kept = share.less_layer(retention, limit), kept - np.clip(kept - retention, 0, limit)
    assert share.of(claim) == pytest.approx(kept, abs=1e-9)


def test_a_shared_structure_and_a_stop_loss_match_plain_simulation():
    surplus = Treaties(surplus={"retention": 5, "sums_insured": [5, 20], "probabilities": [0.5, 0.5]})
    bands, _ = by_damage_ratio(exponential(0.4), [5, 20], [0.5, 0.5])
    lines = (
        Line("a", Count(6), (Band(SIZES),), 0.1, Treaties(), True),
        Line("b", Count(4), bands, 0.1, surplus, True),
    )
    result = ClaimsBook(lines, Count(1, 0.2), Layer(retention=30, limit=15)).result(0.995)
    random, years = np.random.default_rng(6), 60_000
    level, total = random.gamma(5, 0.2, years), np.zeros(years)
    draws = [lambda n: SIZES.draw(n, random), lambda n: 5 * np.minimum(random.exponential(0.4, n), 1)]
    for mean, draw in zip((6, 4), draws, strict=True):
        year = np.repeat(np.arange(years), random.poisson(mean * level))
        total += np.bincount(year, draw(len(year)), years)
    total -= np.clip(total - 30, 0, 15)
    assert within(*mean_of(total), result.mean) and within(*mean_of((total - result.mean) ** 2), result.variance)


def test_the_risk_reserve_has_its_exact_mean_and_variance():
    book = ClaimsBook((Line("a", Count(100), (Band(SIZES),), 0.1, Treaties()),))
    reserve = risk_reserve(book, 50, 5, 0.1, 0.03, 0.04, 40_000, np.random.default_rng(7))
    t = np.arange(5)
    carried = 1.03**t * 1.04 ** (4 - t)
    assert reserve.mean[-1] == pytest.approx(50 * 1.04**5 + 20 * 1.1**t @ carried)
    assert within(*mean_of((reserve.paths[-1] - reserve.mean[-1]) ** 2), 872.5 * 1.1**t @ carried**2)


@pytest.mark.parametrize("structure", [0, 0.02])
@pytest.mark.parametrize("seed", range(3))
def test_de_finettis_retentions_equal_a_general_optimisers(seed, structure):
    means, variances, loadings = np.random.default_rng(seed).uniform([[5], [1], [0.05]], [[20], [30], [0.3]], (3, 5))
    lines = Lines(means, np.diag(variances) + structure * np.outer(means, means), means * loadings)
    ceded = 0.3 * lines.costs.sum()
    best = optimize.minimize(
        lambda kept: kept @ lines.covariance @ kept,
        np.full(5, 0.7),
        method="SLSQP",
        bounds=[(0, 1)] * 5,
        constraints={"type": "eq", "fun": lambda kept: lines.costs @ (1 - kept) - ceded},
        tol=1e-13,
    )
    np.testing.assert_allclose(lines.ceding(ceded), best.x, atol=1e-5)


def test_borchs_share_and_the_share_for_a_target():
    lines = Lines(np.array([100.0]), np.array([[400.0]]), np.array([10.0]))
    best = optimize.minimize_scalar(lambda kept: 10 * (1 - kept) + 0.1 / 2 * 400 * kept**2).x
    deal = borch(lines, 0.1, 0.02)
    assert deal.kept[0] == pytest.approx(best) and deal.least_reinsurer_takes < deal.premium < deal.most_cedant_pays
    kept = lines.for_ruin_probability(0.001, 40)[0]
    assert stats.norm.sf((40 - 10 * (1 - kept)) / (20 * kept)) == pytest.approx(0.001)


@pytest.mark.system
def test_the_smallest_configuration(server, cli, tmp_path):
    (tmp_path / "run.toml").write_text(SMALLEST)
    result = cli("claims", tmp_path, "--out", tmp_path / "out", "--json").json
    assert (result["mean"], result["variance"]) == pytest.approx((9.5, 12.25))
    assert result["skewness"] == pytest.approx(19.625 / 12.25**1.5)
    assert result["quantile"] == result["quantile_by_method"]["panjer"] == 20
    assert all(check["passed"] for check in result["checks"])


@pytest.mark.parametrize(
    ("count", "mean", "variance"),
    [
        ("distribution='binomial', trials=40, probability=0.25", 10, 7.5),
        ("distribution='negative_binomial', mean=10, variance=25", 10, 25),
        ("distribution='mixed_poisson', mean=10, structure.variance=0.04", 10, 14),
        ("distribution='mixed_poisson', mean=10, structure={values=[0.5, 1.5], probabilities=[0.5, 0.5]}", 10, 35),
    ],
)
def test_each_count_of_the_configuration_has_its_moments(tmp_path, count, mean, variance):
    (tmp_path / "run.toml").write_text(SMALLEST)
    surplus = "claims.lines.motor.reinsurance.surplus.retention=1"
    book = claims_book(check_claims_case(load_config(tmp_path, [f"claims.lines.motor.count={{{count}}}", surplus])))
    for side, first, second in ((book.gross(), 0.95, 1.225), (book, 0.75, 0.625)):
        result = side.result(0.995)
        assert result.mean == pytest.approx(mean * first)
        assert result.variance == pytest.approx(mean * (second - first**2) + variance * first**2)
    assert book.grown(2).result(0.995).mean == pytest.approx(2 * mean * 0.75)


def test_an_empirical_severity_takes_the_claims_as_they_are(tmp_path):
    (tmp_path / "run.toml").write_text(SMALLEST)
    (tmp_path / "claims.csv").write_text("amount\n" + "\n".join(map(str, range(1, 21))))
    settings = ["claims.lines.motor.data=claims.csv", "claims.lines.motor.severity={distribution='empirical'}"]
    case = check_claims_case(load_config(tmp_path, settings))
    assert claims_book(case).result(0.995).variance == pytest.approx(10 * 21 * 41 / 6)
    assert "no claim will exceed the largest seen" in " ".join(map(str, case.caveats))


@pytest.mark.system
def test_the_net_loss_joins_the_main_run_as_one_more_risk(quick_run, run_copy):
    line = {"count": {"distribution": "poisson", "mean": 10}, "severity": {"values": [1e6], "probabilities": [1]}}
    settings = QUICK | {"claims.lines.motor": line, "risks.claims.distribution": "claims"}
    run = scrflow.run(CASES / "published", out=run_copy.parent, settings=settings)
    summary, alone = run.summary, 1e6 * (stats.poisson.ppf(0.995, 10) - 11)
    assert run.table("capital/stand_alone").set_index("factor")["shock"]["claims"] == alone
    assert quick_run.summary["scr"] < summary["scr"] < quick_run.summary["scr"] + alone
    assert "The standard formula has no charge for the claims" in " ".join(summary["warnings"])


@pytest.mark.system
def test_the_sample_and_the_danish_fire_losses(server, cli, tmp_path):
    sample = cli("claims", "--out", tmp_path, "--json").json
    assert all(check["passed"] for check in sample["checks"]) and sample["net"]["quantile"] < sample["quantile"]

    (tmp_path / "run.toml").write_text('name = "danish"\nvaluation_date = 1990-12-31\n')
    data = {"file": str(shared("data/claims/danishmulti.csv")), "column": "Total", "threshold": 1}
    settings = {f"claims.lines.fire.data.{key}": value for key, value in data.items()}
    settings["claims.lines.fire.reinsurance.excess_of_loss.retention"] = 10
    danish = cli("claims", tmp_path, "--out", tmp_path, "--json", *flags(settings)).json
    assert all(check["passed"] for check in danish["checks"])
    # The file's own yearly means: 2,167 losses over eleven years, 667 in all and 527 capped at 10.
    assert danish["mean"] == pytest.approx(667, rel=0.15) and danish["net"]["mean"] == pytest.approx(527, rel=0.03)
    assert "adjustment_coefficient" in danish["net"]["ruin"] and "adjustment_coefficient" not in danish["ruin"]
