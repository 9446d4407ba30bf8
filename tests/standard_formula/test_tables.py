"""The law's long tables have a structure of their own, which a mistyped figure breaks."""

import numpy as np
import pytest

from formula_support import NOW
from scrflow._errors import InputError
from scrflow.standard_formula import tables
from scrflow.standard_formula.rules import REGIMES, Rules

RATED = np.array(tables.SPREAD_RATED)


def numbers_in(value):
    if isinstance(value, dict | list | tuple):
        return [x for part in (value.values() if isinstance(value, dict) else value) for x in numbers_in(part)]
    return [] if isinstance(value, str) else [value]


@pytest.mark.parametrize("regime", REGIMES)
def test_every_parameter_is_a_share_but_those_that_the_law_states_otherwise(regime):
    others = {
        "default_by_solvency_ratio": [1.22, 1.25, 1.5, 1.75, 1.96],
        "life_correlation": [-0.25, -0.25],
        "operational": [1.2],
        "mcr_life": [-0.052],
        "mcr_floor_in_euros": [4e6, 2.7e6, 4e6, 3.9e6, 1.3e6],
        "interest_floor": [7, -0.0125, 20, -0.00893],
    }
    for name, rule in REGIMES[regime].items():
        if not name.startswith("interest_sh"):
            assert [x for x in numbers_in(rule.value) if not 0 <= x <= 1] == others.get(name, []), name
        if name.endswith("correlation") and np.ndim(rule.value) == 2:
            assert np.array_equal(rule.value, np.transpose(rule.value)), name


@pytest.mark.parametrize(
    "name", ["rated", "unrated", "covered", "sovereign", "infrastructure", "infrastructure_corporate"]
)
def test_a_spread_stress_is_continuous_in_duration_and_flattens(name):
    edge, slope = np.moveaxis(np.reshape(NOW[f"spread_{name}"], (-1, 5, 2)), 2, 0)
    assert (edge[:, 0] == 0).all()
    assert edge[:, 1:] == pytest.approx(edge[:, :-1] + 5 * slope[:, :-1], abs=0.0011)
    assert (np.diff(slope, axis=1) <= 0).all()
    assert np.ptp(slope[slope[:, 0] > 0, -1]) == 0
    assert (slope >= 0).all()


def test_other_spread_tables_follow_from_that_of_corporate_bonds():
    assert np.array(tables.SPREAD_SOVEREIGN)[2:6] == pytest.approx(RATED[1:5], abs=0.0011)
    assert not np.any(tables.SPREAD_SOVEREIGN[:2])
    assert np.array(tables.SPREAD_INFRASTRUCTURE_CORPORATE) == pytest.approx(0.75 * RATED[:4], abs=6e-5)
    reductions = np.array([1 / 1.4, 1 / 1.4, 1 / 1.4, 1 / 1.5])[:, None, None]
    assert np.array(tables.SPREAD_INFRASTRUCTURE) == pytest.approx(reductions * RATED[:4], rel=0.09)


def test_interest_shocks_are_smooth_in_maturity():
    years, rise, fall = np.array(tables.INTEREST_2026).T
    assert years.tolist() == [*range(1, 21), 90]
    assert ((np.diff(rise) <= 0) & (np.diff(rise) > -0.065)).all()
    assert ((np.diff(fall) < 0.011) & (np.diff(fall) > -0.101)).all()

    years, rise, added_rise, fall, added_fall = np.array(tables.INTEREST_2027).T
    assert years.tolist() == list(range(1, 51))
    assert added_rise == pytest.approx(0.035 * rise, abs=2.1e-4)
    assert np.abs(np.diff(fall)).max() < 0.071
    assert ((np.diff(added_fall) <= 0) & (np.diff(added_fall) > -0.002)).all()


def test_the_non_life_correlations_are_a_correlation_matrix():
    matrix = np.array(tables.NON_LIFE_CORRELATION)
    assert (matrix == matrix.T).all()
    assert (np.diag(matrix) == 1).all()
    assert set(matrix[~np.eye(12, dtype=bool)]) == {0.25, 0.5}
    assert np.linalg.eigvalsh(matrix).min() > 0


def test_a_table_by_name_is_overridden_in_part_and_never_by_a_number():
    changed = Rules("2026", {"life_shocks": {"lapse": 0.3}})["life_shocks"]
    assert changed == NOW["life_shocks"] | {"lapse": 0.3}
    with pytest.raises(InputError, match="life_shocks"):
        Rules("2026", {"life_shocks": 0.3})["life_shocks"]
