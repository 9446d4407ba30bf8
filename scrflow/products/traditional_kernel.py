"""The compiled projection of traditional contracts, with paths in SIMD lanes.

A revalued sum assured is linear in its opening value and the net premium, so a cohort is projected
once. Only reinsurance visits every model point.
"""

from typing import NamedTuple

import numpy as np

from scrflow._compiled import PROJECTION_LANES as LANES
from scrflow._compiled import fma, kernel, load_lanes, store_lanes
from scrflow._records import Floats, Integers

# Columns of a model point's amounts, each already multiplied by its count.
COUNT, ASSURED, NET, GROSS = range(4)
# A year's rows, as offsets: first what the paths give, then the lines of the ledger.
INPUTS, LINES = 4, 10
REVALUATION, MORTALITY, ADDED, LAPSE = range(0, INPUTS * LANES, LANES)
LIVES, PREMIUMS, ACCOUNTS, DEATHS, SURRENDERS, CLOSING, SURVIVAL, RESERVE, RECOVERED, EXPECTED = range(
    INPUTS * LANES, (INPUTS + LINES) * LANES, LANES
)
# A cohort's working rows. The sum assured is C·PER_ASSURED + P·PER_NET.
STATES = 6
IN_FORCE, PER_ASSURED, PER_NET, RISK_PER_ASSURED, RISK_PER_NET, CEDED = range(0, STATES * LANES, LANES)


class Terms(NamedTuple):
    on_death: float
    quota_share: float
    retention: float


@kernel
def _cede(terms: Terms, members: Floats, benefits: float, premiums: float, row: Floats, state: Floats) -> None:
    for i in range(LANES):
        raised = 1 + row[REVALUATION + i]
        state[RISK_PER_ASSURED + i] = state[PER_ASSURED + i] * (terms.on_death - benefits * raised)
        state[RISK_PER_NET + i] = state[PER_NET + i] * (terms.on_death - benefits * raised) + premiums * raised
        state[CEDED + i] = 0.0
    for m in range(len(members)):
        assured, net = members[m, ASSURED], members[m, NET]
        retention = terms.retention * members[m, COUNT] if terms.retention < np.inf else np.inf
        for i in range(LANES):
            at_risk = max(fma(assured, state[RISK_PER_ASSURED + i], net * state[RISK_PER_NET + i]), 0.0)
            state[CEDED + i] += at_risk - (1 - terms.quota_share) * min(at_risk, retention)


@kernel
def _cohort(
    terms: Terms,
    label: Integers,
    members: Floats,
    total: Floats,
    schedule: Floats,
    mortality: Floats,
    lapse: Floats,
    kept: Floats,
    work: Floats,
    state: Floats,
) -> None:
    sex, age, elapsed, years = label[0], label[1], label[2], label[3]
    count, opening, net, gross = total[COUNT], total[ASSURED], total[NET], total[GROSS]
    for i in range(LANES):
        state[IN_FORCE + i], state[PER_ASSURED + i], state[PER_NET + i] = 1.0, 1.0, 0.0
    for t in range(years):
        row = work[t]
        benefits, premiums, survival = schedule[t + 1, 0], schedule[t + 1, 1], schedule[t + 1, 2]
        unpaid = premiums / benefits if benefits > 0 else 0.0
        q = mortality[sex, age + t]
        least = 1.0 if q >= 1 else 0.0
        lapse_rate = lapse[min(elapsed + t, len(lapse) - 1)] if t < years - 1 else 0.0
        surrender_share = kept[min(elapsed + t, len(kept) - 1)]
        if terms.quota_share > 0 or terms.retention < np.inf:
            _cede(terms, members, benefits, premiums, row, state)
        for i in range(LANES):
            lives, bonus = state[IN_FORCE + i], row[REVALUATION + i]
            deaths = lives * min(max(q * row[MORTALITY + i] + row[ADDED + i], least), 1.0)
            surrenders = (lives - deaths) * min(lapse_rate * row[LAPSE + i], 1.0)
            staying = lives - deaths - surrenders
            assured = opening * state[PER_ASSURED + i] + net * state[PER_NET + i]
            closing = (assured * benefits - net * premiums) * (1 + bonus)
            paid = (assured * (1 + bonus) - net * bonus * unpaid) * survival
            row[LIVES + i] += lives * count
            row[PREMIUMS + i] += lives * gross
            row[DEATHS + i] += deaths * assured * terms.on_death
            row[SURRENDERS + i] += surrenders * closing * surrender_share
            row[CLOSING + i] += staying * closing
            row[SURVIVAL + i] += staying * paid
            row[RESERVE + i] += staying * (closing - paid)
            row[RECOVERED + i] += deaths * state[CEDED + i]
            row[EXPECTED + i] += lives * q * state[CEDED + i]
            state[IN_FORCE + i] = staying
            state[PER_ASSURED + i] *= 1 + bonus
            state[PER_NET + i] = state[PER_NET + i] * (1 + bonus) - bonus * unpaid


@kernel
def project(
    terms: Terms,
    labels: Integers,
    bounds: Integers,
    amounts: Floats,
    totals: Floats,
    schedules: Floats,
    mortality: Floats,
    lapse: Floats,
    kept: Floats,
    inputs: tuple[Floats, ...],
    out: Floats,
) -> None:
    """Fill ``out`` (LINES, T, n) from the INPUTS arrays (T, n) and ``schedules`` (cohorts, T + 1, 3)."""
    _, years, n = out.shape
    work = np.zeros((years, (INPUTS + LINES) * LANES))
    state = np.zeros(STATES * LANES)
    for start in range(0, n, LANES):
        load_lanes(inputs, start, work)
        for c in range(len(labels)):
            members = amounts[bounds[c] : bounds[c + 1]]
            _cohort(terms, labels[c], members, totals[c], schedules[c], mortality, lapse, kept, work, state)
        store_lanes(work, start, out)
