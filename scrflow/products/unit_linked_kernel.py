"""The compiled unit-linked projection, with paths in SIMD lanes.

A fund is linear in its opening value and its premium, so all but the guarantee is worked out once a
cohort. Only the shortfall, max(guarantee − fund, 0), visits every model point.
"""

from typing import Any, NamedTuple

import numpy as np

from scrflow._compiled import PROJECTION_LANES as LANES
from scrflow._compiled import fma, inlined, kernel, load_lanes, store_lanes
from scrflow._records import Floats, Integers

# Columns of a model point's amounts, each already multiplied by its count.
COUNT, FUND, GUARANTEE, SAVED, SUM_ASSURED = range(5)
# A year's rows, as offsets: first what the paths give, then the lines of the ledger.
INPUTS, LINES = 8, 10
OPENING, UNIT, INSTALMENTS, MID_YEAR, YEAR, MORTALITY, ADDED, LAPSE = range(0, INPUTS * LANES, LANES)
LIVES, PREMIUMS, ACCOUNTS, DEATHS, SURRENDERS, CLOSING, SURVIVAL, RESERVE, RECOVERED, EXPECTED = range(
    INPUTS * LANES, (INPUTS + LINES) * LANES, LANES
)
# A cohort's working rows.
STATES = 8
IN_FORCE, ACCOUNT, LAPSE_RATE, PER_FUND, PER_SAVED, SHORTFALL, AT_RISK, CEDED = range(0, STATES * LANES, LANES)


class Terms(NamedTuple):
    guarantee_growth: float
    premium_per_saved: float
    pays_later: float
    on_death: float
    at_maturity: float
    lapse_sensitivity: float
    lapse_floor: float
    lapse_cap: float
    quota_share: float
    retention: float


@inlined
def _grow_units(state: Any, row: Any, first: float, growth: int) -> None:
    for i in range(LANES):
        state[PER_FUND + i] = row[OPENING + i] * row[growth + i]
        state[PER_SAVED + i] = (first * row[UNIT + i] + row[INSTALMENTS + i]) * row[growth + i]


@kernel
def _shortfall(
    state: Floats, members: Floats, per_guarantee: float, per_saved: float, assured: float, retention: float
) -> None:
    """Sum over the members of max(floor − retention − fund, 0), into SHORTFALL."""
    for i in range(LANES):
        state[SHORTFALL + i] = 0.0
    for m in range(len(members)):
        fund, saved = members[m, FUND], members[m, SAVED]
        floor = max(members[m, GUARANTEE] * per_guarantee + saved * per_saved, assured * members[m, SUM_ASSURED])
        floor -= retention * members[m, COUNT]
        if floor > 0:
            for i in range(LANES):
                gap = fma(-saved, state[PER_SAVED + i], fma(-fund, state[PER_FUND + i], floor))
                state[SHORTFALL + i] += gap if gap > 0 else 0.0


@kernel
def _cohort(
    terms: Terms,
    label: Integers,
    first: float,
    members: Floats,
    total: Floats,
    mortality: Floats,
    lapse: Floats,
    penalty: Floats,
    work: Floats,
    state: Floats,
) -> None:
    sex, age, elapsed, years = label[0], label[1], label[2], label[3]
    count, fund, saved = total[COUNT], total[FUND], total[SAVED]
    half_year = np.sqrt(terms.guarantee_growth)
    per_guarantee, per_saved = 1.0, first
    for i in range(LANES):
        state[IN_FORCE + i] = 1.0
    for t in range(years):
        row = work[t]
        q = mortality[sex, age + t]
        lapse_rate = lapse[min(elapsed + t, len(lapse) - 1)]
        kept = 1 - penalty[min(elapsed + t, len(penalty) - 1)]
        premium = saved * terms.premium_per_saved * (first if t == 0 else terms.pays_later)

        for i in range(LANES):
            state[ACCOUNT + i] = fund * row[OPENING + i] + saved * (first * row[UNIT + i] + row[INSTALMENTS + i])
            state[LAPSE_RATE + i] = lapse_rate * row[LAPSE + i]
        guarantee = total[GUARANTEE] * per_guarantee + saved * per_saved
        if terms.lapse_sensitivity != 0 and guarantee > 0:
            slope, base = terms.lapse_sensitivity / guarantee, 1 - terms.lapse_sensitivity
            for i in range(LANES):
                response = base + slope * state[ACCOUNT + i]
                state[LAPSE_RATE + i] *= min(max(response, terms.lapse_floor), terms.lapse_cap)

        _grow_units(state, row, first, MID_YEAR)
        on_death = terms.on_death * half_year
        _shortfall(state, members, per_guarantee * on_death, per_saved * on_death, 1.0, 0.0)
        for i in range(LANES):
            state[AT_RISK + i] = state[SHORTFALL + i]
            state[CEDED + i] = terms.quota_share * state[SHORTFALL + i]
        if terms.retention < np.inf:
            _shortfall(state, members, per_guarantee * on_death, per_saved * on_death, 1.0, terms.retention)
            for i in range(LANES):
                state[CEDED + i] += (1 - terms.quota_share) * state[SHORTFALL + i]

        least = 1.0 if q >= 1 else 0.0
        continues = 1.0 if t < years - 1 else 0.0
        for i in range(LANES):
            lives, account = state[IN_FORCE + i], state[ACCOUNT + i]
            deaths = lives * min(max(q * row[MORTALITY + i] + row[ADDED + i], least), 1.0)
            surrenders = (lives - deaths) * min(state[LAPSE_RATE + i], 1.0)
            staying = lives - deaths - surrenders
            mid_year, closing = account * row[MID_YEAR + i], staying * account * row[YEAR + i]
            row[LIVES + i] += lives * count
            row[PREMIUMS + i] += lives * premium
            row[ACCOUNTS + i] += lives * account
            row[DEATHS + i] += deaths * (mid_year + state[AT_RISK + i])
            row[SURRENDERS + i] += surrenders * mid_year * kept
            row[CLOSING + i] += closing
            row[RESERVE + i] += closing * continues
            row[RECOVERED + i] += deaths * state[CEDED + i]
            row[EXPECTED + i] += lives * q * state[CEDED + i]
            state[IN_FORCE + i] = staying

        per_guarantee *= terms.guarantee_growth
        per_saved *= terms.guarantee_growth
        if t == years - 1:
            _grow_units(state, row, first, YEAR)
            _shortfall(state, members, per_guarantee * terms.at_maturity, per_saved * terms.at_maturity, 0.0, 0.0)
            for i in range(LANES):
                benefit = state[ACCOUNT + i] * row[YEAR + i] + state[SHORTFALL + i]
                row[SURVIVAL + i] += state[IN_FORCE + i] * benefit
        per_saved += terms.pays_later


@kernel
def project(
    terms: Terms,
    labels: Integers,
    pays_first: Floats,
    bounds: Integers,
    amounts: Floats,
    totals: Floats,
    mortality: Floats,
    lapse: Floats,
    penalty: Floats,
    inputs: tuple[Floats, ...],
    out: Floats,
) -> None:
    """Fill ``out`` (LINES, T, n) from the INPUTS arrays (T, n)."""
    _, years, n = out.shape
    work = np.zeros((years, (INPUTS + LINES) * LANES))
    state = np.zeros(STATES * LANES)
    for start in range(0, n, LANES):
        load_lanes(inputs, start, work)
        for c in range(len(labels)):
            members = amounts[bounds[c] : bounds[c + 1]]
            _cohort(terms, labels[c], pays_first[c], members, totals[c], mortality, lapse, penalty, work, state)
        store_lanes(work, start, out)
