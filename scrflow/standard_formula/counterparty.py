"""Counterparty default risk."""

import math
from collections.abc import Sequence

import numpy as np

from scrflow.standard_formula.rules import Rules
from scrflow.standard_formula.settings import Counterparty, Settings
from scrflow.valuation.holdings import UNRATED, credit_quality_step


def probability_of_default(party: Counterparty, rules: Rules) -> float:
    if (step := credit_quality_step(party.rating)) != UNRATED:
        return float(rules["default_probabilities"][step])
    if party.solvency_ratio is not None:
        return float(np.interp(party.solvency_ratio, *np.array(rules["default_by_solvency_ratio"]).T))
    return float(rules["default_unrated"]["bank" if party.is_bank else "other"])


def loss_given_default(party: Counterparty, rules: Rules) -> float:
    def collateral(ordinary_share: float) -> float:
        return party.collateral * (1 if party.collateral_is_bankruptcy_remote else ordinary_share)

    if party.kind == "cash":
        return max(party.value, 0.0)
    if party.kind == "reinsurance":
        share = rules["reinsurance_loss_share"]["pledged" if party.assets_pledged else "ordinary"]
        # With its assets pledged the collateral is worth as much as the loss share.
        counted = party.collateral and collateral(share if party.assets_pledged else rules["collateral_share"])
        return float(max(share * (party.value + party.risk_mitigation / 2) - counted, 0.0))
    share, weight = rules["derivative_loss_share"][party.clearing], 1.0 if party.clearing == "other" else 0.5
    return float(max(share * (party.value + weight * party.risk_mitigation) - weight * collateral(share), 0.0))


def type1(parties: Sequence[Counterparty], rules: Rules) -> float:
    names: dict[object, list[tuple[float, float]]] = {}
    for number, party in enumerate(parties):
        if (loss := loss_given_default(party, rules)) > 0:
            key = " ".join(party.name.casefold().split()) if party.name else number
            names.setdefault(key, []).append((loss, probability_of_default(party, rules)))
    loss_by_name = np.array([sum(loss for loss, _ in rows) for rows in names.values()])
    probability = np.array([sum(loss * p for loss, p in rows) for rows in names.values()]) / loss_by_name
    p, group = np.unique(probability, return_inverse=True)
    total, squares = np.bincount(group, loss_by_name, len(p)), np.bincount(group, loss_by_name**2, len(p))
    spread = p * (1 - p)
    between = np.outer(spread, spread) / np.maximum(1.25 * np.add.outer(p, p) - np.outer(p, p), 1e-300)
    sd, everything = (
        math.sqrt(total @ between @ total + 1.5 * spread / (2.5 - p) @ squares),
        float(total.sum()),
    )
    return 3 * sd if sd <= 0.07 * everything else 5 * sd if sd <= 0.2 * everything else everything


def type2(settings: Settings, rules: Rules) -> float:
    other = settings.other_receivables
    for mortgage in settings.mortgages:
        rule, unsecured = rules["mortgage"], max(mortgage.loan - mortgage.guarantee, 0.0)
        other += max(unsecured - rule["collateral_share"] * mortgage.property_value, rule["least_loss"] * unsecured)
    return float(
        rules["default_type2"]["overdue"] * settings.overdue_receivables + rules["default_type2"]["other"] * other
    )
