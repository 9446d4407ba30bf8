"""Where a design has fitting points, jointly. Risks are standard normal, and a full design spans ± 4.5."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scrflow.capital.copula import Copula
from scrflow.capital.distributions import Distribution, Risk
from scrflow.capital.real_world import World
from scrflow.capital.stress_design import sobol_design, stress_design
from scrflow.market.streams import Stream
from scrflow.proxies.results import Results
from scrflow.proxies.support import Design, Support
from support import shared


def examine(fitted, shocks, validated=None):
    design = Design(fitted, fitted[:0] if validated is None else validated)
    return Support(np.column_stack([fitted.min(axis=0), fitted.max(axis=0)]), (design,)).examine(shocks)


def tail(factors, slopes=None):
    """The worst 0.5% of a linear loss in the first few factors, or in all."""
    shocks = np.random.default_rng(1).standard_normal((60_000, factors))
    losses = shocks.sum(axis=1) if slopes is None else shocks[:, : len(slopes)] @ slopes
    return shocks[losses > np.quantile(losses, 0.995)]


def box(rows, factors, keep=None):
    points = np.random.default_rng(rows).uniform(-4.5, 4.5, (4 * rows, factors))
    return (points if keep is None else points[keep(points)])[:rows]


def with_second(points, second):
    return np.column_stack([points[:, 0], second(*points.T[:2]), points[:, 2:]])


def shell(rows, factors):
    directions = np.random.default_rng(0).standard_normal((rows, factors))
    return directions / np.linalg.norm(directions, axis=1, keepdims=True) * np.linspace(7, 8, rows)[:, None]


def exported(kind, factors, *sizes):
    """The fitting and the validation rows of `scrflow design`, and the ladder alone."""
    risks = tuple(Risk(str(k), Distribution(distribution="normal", sd=1)) for k in range(factors))
    world = World(risks, Copula(np.eye(factors)))
    parts = kind(world, world.fitting_ranges(Stream(1)), *sizes, Stream(1))
    return [np.vstack([p.shocks for p in parts if p.use == use]) for use in ("fit", "validate")] + [parts[1].shocks]


# The design of so many rows and factors, the slopes of a loss whose tail it misses, and the factors to blame.
VOIDS = {
    "band": (lambda n, d: with_second(box(n, d), lambda x, y: 0.9 * x + 0.1 * y), [1, -1], (0, 1)),
    "parabola": (lambda n, d: with_second(box(n, d), lambda x, y: x * x / 2.5 - 4 + 0.15 * y), [0, 1], (0, 1)),
    "missing quadrant": (lambda n, d: box(n, d, lambda p: (p[:, :2] < 0.5).any(axis=1)), [1, 1], (0, 1)),
    "hole": (lambda n, d: box(n, d, lambda p: np.hypot(p[:, 0] - 2, p[:, 1] - 2) > 2), [1, 1], (0, 1)),
    "capped sum": (lambda n, d: box(n, d, lambda p: p.sum(axis=1) < 1.5 * np.sqrt(d)), None, None),
    "fixed sum": (lambda n, d: box(n, d) - 0.9 * box(n, d).mean(axis=1, keepdims=True), None, None),
    "two clusters": (lambda n, d: box(n, d) / 3 + np.resize([3, -3], n)[:, None], [1, -1], None),
}


@pytest.mark.parametrize(("rows", "factors"), [(300, 2), (500, 6), (2000, 13)])
@pytest.mark.parametrize("name", VOIDS)
def test_a_tail_within_every_range_is_found_in_a_void(name, rows, factors):
    design, slopes, blamed = VOIDS[name]
    found = examine(design(rows, factors), tail(factors, slopes))
    assert found.beyond_range.any(axis=1).mean() < 0.05 and found.in_void.mean() > 0.5
    assert blamed in (None, found.void_factors)


@pytest.mark.parametrize(
    ("fitted", "slopes", "blamed"),
    [
        (VOIDS["band"][0](20, 2), [1, -1], (0, 1)),
        (VOIDS["fixed sum"][0](60, 13), None, tuple(range(13))),
        (box(6000, 20, lambda p: (p[:, :3] < 0).any(axis=1)), [1, 1, 1], (0, 1, 2)),
        (box(400, 1, lambda p: (p[:, 0] < 1) | (p[:, 0] > 4.2)), None, (0,)),
        (shell(2000, 13), None, tuple(range(13))),
        (np.array(list(itertools.product([-4.5, 4.5], repeat=5))), None, None),
    ],
    ids=["few rows", "few rows of many factors", "missing octant", "gap in one factor", "hollow shell", "corners"],
)
def test_other_kinds_of_void(fitted, slopes, blamed):
    found = examine(fitted, tail(fitted.shape[1], slopes))
    assert found.in_void.mean() > 0.6 and blamed in (None, found.void_factors)


@pytest.mark.parametrize(
    "fitted",
    [
        *(box(rows, factors) for rows, factors in [(30, 1), (12, 2), (30, 3), (30, 13), (4000, 13), (700, 30)]),
        *(np.array(list(itertools.product(*(np.linspace(-4, 4, k) for k in ks)))) for ks in [(3, 3, 3), (100, 5)]),
        4.5 * np.cos(box(2000, 8) / 4.5 * np.pi),
        2 * np.random.default_rng(0).standard_normal((3000, 5)),
    ],
    ids=lambda points: str(points.shape),
)
def test_a_design_that_covers_the_tail_has_no_void_there(fitted):
    assert examine(fitted, tail(fitted.shape[1])).in_void.mean() < 0.02


def test_a_narrow_design_covers_risks_that_are_as_correlated():
    shocks = with_second(tail(4), lambda x, y: 0.9 * x + 0.1 * y)
    assert examine(VOIDS["band"][0](1000, 4), shocks).in_void.mean() < 0.02


@pytest.mark.parametrize("factors", [2, 3, 13])
def test_the_exported_designs_cover_the_tail(factors):
    for fitted, validated, _ in (exported(stress_design, factors), exported(sobol_design, factors, 1024, 16)):
        assert examine(fitted, tail(factors), validated).in_void.mean() < 0.05


@pytest.mark.parametrize("factors", [2, 5])
def test_a_ladder_supports_one_factor_at_a_time_until_a_simultaneous_shock_tests_their_sum(factors):
    *_, ladder = exported(stress_design, factors)
    assert examine(ladder, tail(factors)).unsupported.mean() > 0.9
    assert not examine(ladder, np.diag(np.full(factors, 2.7)) + 0.1).unsupported.any()
    assert not examine(ladder, tail(factors), np.full((1, factors), 1.5)).in_void.any()


def test_each_component_is_held_to_its_own_rows_in_the_factors_that_move_it():
    wide = box(400, 2)
    designs = {"wide": wide, "narrow": wide * [0.5, 1], "without y": wide * [1, 0]}
    rows = pd.concat(
        pd.DataFrame(points, columns=["x", "y"]).assign(component=name, set="fit") for name, points in designs.items()
    )
    found = Results(rows, ("x", "y")).support().examine(np.array([[3.0, 0], [1, 3], [5, 0]]))
    assert found.in_void.tolist() == [True, False, False] and found.unsupported.tolist() == [True, False, True]
    assert found.void_named("xy") == "x"


@given(st.integers(3, 300), st.integers(1, 5), st.integers(0, 100))
def test_no_fitting_point_is_in_a_void_and_neither_units_nor_order_matter(rows, factors, seed):
    random = np.random.default_rng(seed)
    fitted = random.standard_t(3, (rows, factors)) @ random.normal(size=(factors, factors))
    shocks = random.normal(size=(50, factors))
    units = 2.0 ** random.integers(-20, 20, factors)
    assert not examine(fitted, fitted).unsupported.any()
    assert (examine(fitted[::-1] * units, shocks * units).unsupported == examine(fitted, shocks).unsupported).all()


@pytest.mark.parametrize("portfolio", [1, 3])
def test_an_insurers_own_tail_points_are_in_no_void_of_its_design(portfolio):
    rows = pd.read_csv(shared(f"data/proxy/portfolio{portfolio}_results.csv.gz")).query("set == 'fit'")
    nested = pd.read_csv(shared(f"data/proxy/portfolio{portfolio}_nested.csv"))
    assert examine(*(table.filter(regex=r"^i\d").to_numpy() for table in (rows, nested))).in_void.mean() < 0.02
