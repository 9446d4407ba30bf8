"""A surplus treaty cedes by sum insured, so each claim must go with its own."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from scrflow._errors import InputError
from scrflow.case.claims import band_caveats, claims_book
from scrflow.case.preflight import check_claims_case
from scrflow.config.loading import load_config
from scrflow.risk_theory.bands import inferred
from scrflow.risk_theory.severity import Discrete
from support import ROOT, flags

CASE = ROOT / "tests/cases/wrong-figures/surplus-treaty"
ASKS = ("claims.lines.fire", "severity_by_band", "severity_is_damage_ratio")
TWO_BANDS = "retention=1000, sums_insured=[1000, 100000], probabilities=[0.9, 0.1]"


def line(severity, surplus=TWO_BANDS):
    count = "count={distribution='poisson', mean=100}"
    return f"claims.lines.fire={{{count}, {severity}, reinsurance.surplus={{{surplus}}}}}"


def table(values, probabilities):
    return f"{{values={values}, probabilities={probabilities}}}"


def moments_of(setting):
    """The first two moments of a claim, gross and net, and the caveats."""
    case = check_claims_case(load_config(CASE, [setting]))
    book = claims_book(case)
    gross, net = (side.lines[0].retained.moments[:2] for side in (book.gross(), book))
    return gross, net, " ".join(map(str, band_caveats(case)))


def test_total_losses_each_cost_the_retention(server, cli, tmp_path):
    few = flags({"claims.simulations": 2000, "claims.years": 1})
    summary = cli("claims", CASE, "--out", tmp_path, "--json", *few).json
    assert summary["net"]["mean"] == pytest.approx(100_000)
    assert summary["net"]["quantile"] == pytest.approx(127_000) == 1000 * stats.poisson.ppf(0.995, 100)
    assert summary["mean"] == pytest.approx(100 * 10_900)
    assert all(check["passed"] for check in summary["checks"])


@pytest.mark.parametrize(
    ("severity", "surplus", "net_claims", "probabilities"),
    [
        # Partial losses, and the large ones fit only the large risks.
        (table([200, 1000, 5e4, 1e5], [0.5, 0.4, 0.06, 0.04]), TWO_BANDS, [200, 1000, 500], [0.5, 0.44, 0.06]),
        # Only one size fits the small risks, so the large ones have all the rest.
        (table([500, 5e4], [0.96, 0.04]), TWO_BANDS, [500, 5], [0.94, 0.06]),
        # Which of two fully kept risks has a claim does not matter, nor does the order of the list.
        (
            table([100, 400, 4000], [0.4, 0.4, 0.2]),
            "retention=1000, sums_insured=[8000, 500, 900], probabilities=[0.2, 0.3, 0.5]",
            [100, 400, 500],
            [0.4, 0.4, 0.2],
        ),
        (table([100, 400], [0.5, 0.5]), "retention=100, sums_insured=[400], probabilities=[1]", [25, 100], [0.5, 0.5]),
    ],
)
def test_a_pairing_that_the_file_settles_is_computed(severity, surplus, net_claims, probabilities):
    _, net, caveats = moments_of(line(f"severity={severity}", surplus))
    assert net == pytest.approx([np.power(net_claims, k) @ probabilities for k in (1, 2)]) and not caveats


def test_one_share_of_every_risk_needs_no_pairing_and_warns_of_claims_above_the_sum_insured():
    severity = "severity={distribution='exponential', mean=1000}"
    _, net, caveats = moments_of(line(severity, "retention=1000, sums_insured=[4000], probabilities=[1]"))
    assert net == pytest.approx([250, 2 * 250**2]) and f"{np.exp(-4):.6g} is above 4,000" in caveats


def test_a_damage_ratio_scales_with_the_sum_insured():
    gross, net, _ = moments_of(line(f"severity={table([0.1, 1], [0.8, 0.2])}, severity_is_damage_ratio=true"))
    assert gross == pytest.approx([0.28 * 10_900, 0.208 * (0.9e6 + 0.1e10)])
    assert net == pytest.approx([280, 0.208e6])


def test_a_damage_ratio_is_cut_at_a_total_loss():
    setting = line("severity={distribution='exponential', mean=0.5}, severity_is_damage_ratio=true")
    gross, net, caveats = moments_of(setting)
    assert gross[0] == pytest.approx(10_900 * 0.5 * (1 - np.exp(-2)))
    assert net == pytest.approx([500 * (1 - np.exp(-2)), 0.5e6 * (1 - 3 * np.exp(-2))])
    assert "probability 0.135" in caveats
    result = claims_book(check_claims_case(load_config(CASE, [setting]))).result(0.995)
    assert result.claims.masses @ result.claims.amounts == pytest.approx(100 * net[0])


def test_damage_ratios_can_come_from_a_file(tmp_path):
    (tmp_path / "ratios.csv").write_text("amount\n" + "\n".join(str(k / 20) for k in range(1, 21)))
    data = f"data='{tmp_path / 'ratios.csv'}', severity.distribution='empirical', severity_is_damage_ratio=true"
    assert moments_of(line(data))[1][0] == pytest.approx(525)


def test_each_band_has_its_own_severity_and_later_treaties_see_what_is_kept():
    bands = f"severity_by_band=[{table([400], [1])}, {{distribution='exponential', mean=50000}}]"
    gross, net, _ = moments_of(line(bands))
    assert gross[0] == pytest.approx(360 + 5000 * (1 - np.exp(-2)))
    assert net[0] == pytest.approx(360 + 50 * (1 - np.exp(-2)))
    _, net, _ = moments_of(line(f"{bands}, reinsurance.excess_of_loss.retention=300"))
    assert net[0] == pytest.approx(270 + 50 * (1 - np.exp(-0.6)))


@pytest.mark.parametrize(
    ("severity", "words"),
    [
        (f"severity={table([100, 1000], [0.5, 0.5])}", ["which claims fall on which", *ASKS]),
        ("severity={distribution='gamma', mean=300, sd=100}", ["which claims fall on which", *ASKS]),
        (f"severity={table([1000, 1e5], [0.5, 0.5])}", ["a share of 0.5 is above 1,000", *ASKS]),
        (f"severity={table([1000, 2e5], [0.9, 0.1])}", ["a share of 0.1 is above 100,000", *ASKS]),
        (f"severity={table([10, 100], [0.5, 0.5])}, severity_is_damage_ratio=true", ["exceeds 1", "5% is 0.05"]),
        ("severity={distribution='gamma', mean=300, sd=100}, severity_is_damage_ratio=true", ["exceeds 1"]),
        (f"severity_by_band=[{table([2000], [1])}, {table([2000], [1])}]", ["its sum insured of 1,000"]),
        (f"severity_by_band=[{table([500], [1])}]", ["one severity for each"]),
        ("severity_by_band=[{distribution='gamma'}, {distribution='gamma'}]", ["needs its parameters"]),
    ],
)
def test_a_pairing_that_is_open_or_impossible_is_refused(cli, tmp_path, severity, words):
    assert cli("claims", CASE, "--set", line(severity), "--out", tmp_path / "out").refuses(*words)
    assert not (tmp_path / "out").exists()


@given(st.lists(st.tuples(st.integers(1, 5), st.integers(0, 2)), min_size=1, max_size=5), st.integers(1, 4))
def test_a_pairing_is_inferred_just_when_linear_programming_finds_no_other(risks, retention):
    claims = Discrete.of([claim for claim, _ in risks])
    sizes = Discrete.of([claim + margin for claim, margin in risks])
    # The unknowns are the probabilities of each claim on each risk.
    claim, size = (grid.ravel() for grid in np.meshgrid(claims.values, sizes.values))
    margins = np.vstack([claim == claims.values[:, None], size == sizes.values[:, None]])
    totals = np.append(claims.probabilities, sizes.probabilities)
    bounds = [(0, float(fits)) for fits in claim <= size]
    kept = claim * np.minimum(retention / size, 1)
    least, most = (
        sign * optimize.linprog(sign * kept, A_eq=margins, b_eq=totals, bounds=bounds).fun for sign in (1, -1)
    )
    try:
        bands, _ = inferred(claims, sizes.values, sizes.probabilities, retention)
    except InputError:
        assert most > least + 1e-6
    else:
        means = [b.probability * b.severity.limited_mean(99) * retention / b.sum_insured for b in bands]
        assert sum(means) == pytest.approx(least) == most
