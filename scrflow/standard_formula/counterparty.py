"""Counterparty default risk."""

import math
from collections.abc import Sequence

import numpy as np

from scrflow.funds.holdings import UNRATED, credit_quality_step
from scrflow.standard_formula.market import single_name
from scrflow.standard_formula.rules import Rules
from scrflow.standard_formula.settings import Counterparty, Mortgage


def probability_of_default(party: Counterparty, rules: Rules) -> float:
    if party.kind == "derivative" and party.clearing in ("cleared", "cleared_client"):
        return float(rules["default_cleared"][party.clearing])
    if (step := credit_quality_step(party.rating)) != UNRATED:
        return float(rules["default_probabilities"][step])
    if party.solvency_ratio is not None:
        return float(np.interp(party.solvency_ratio, *np.array(rules["default_by_solvency_ratio"]).T))
    is_bank = party.kind == "cash" if party.is_bank is None else party.is_bank
    return float(rules["default_unrated"]["bank" if is_bank else "other"])


def _collateral(party: Counterparty, usual_share: float, rules: Rules) -> float:
    """Its value after market risk, as far as the insolvency estate leaves it to the insurer."""
    lost = rules["collateral_market_risk"] if party.collateral_market_risk is None else party.collateral_market_risk
    return float(party.collateral * (1 - lost) * (1 if party.collateral_is_bankruptcy_remote else usual_share))


def loss_given_default(party: Counterparty, rules: Rules) -> float:
    if party.kind == "cash":
        return max(party.value, 0.0)
    if party.kind == "reinsurance":
        share = rules["reinsurance_loss_share"]["pledged" if party.assets_pledged else "ordinary"]
        loss = share * (party.value + party.risk_mitigation / 2)
        if party.collateral:
            # With its assets pledged the collateral is worth as much as the loss share.
            loss -= _collateral(party, share if party.assets_pledged else rules["collateral_share"], rules)
    else:
        share = rules["derivative_loss_share"][party.clearing]
        weight = 1.0 if party.clearing == "other" else 0.5
        loss = share * (party.value + weight * party.risk_mitigation)
        if party.collateral:
            loss -= weight * _collateral(party, share, rules)
    return float(max(loss, 0.0))


def type1(parties: Sequence[Counterparty], rules: Rules) -> float:
    names: dict[object, list[tuple[float, float]]] = {}
    for number, party in enumerate(parties):
        if (loss := loss_given_default(party, rules)) > 0:
            key = single_name(party.name) if party.name else number
            names.setdefault(key, []).append((loss, probability_of_default(party, rules)))
    loss_by_name = np.array([sum(loss for loss, _ in rows) for rows in names.values()])
    probability = np.array([sum(loss * p for loss, p in rows) for rows in names.values()]) / loss_by_name
    p, group = np.unique(probability, return_inverse=True)
    total = np.bincount(group, loss_by_name, len(p))
    squares = np.bincount(group, loss_by_name**2, len(p))
    spread = p * (1 - p)
    between = np.outer(spread, spread) / np.maximum(1.25 * np.add.outer(p, p) - np.outer(p, p), 1e-300)
    sd = math.sqrt(total @ between @ total + 1.5 * spread / (2.5 - p) @ squares)
    everything = float(total.sum())
    return 3 * sd if sd <= 0.07 * everything else 5 * sd if sd <= 0.2 * everything else everything


def mortgage_loss(mortgage: Mortgage, rules: Rules) -> float:
    """The property counts after the whole property shock, the most that it could add to market risk."""
    rule = rules["mortgage"]
    unsecured = max(mortgage.loan - mortgage.guarantee, 0.0)
    security = rule["collateral_share"] * (1 - rules["property_shock"]) * mortgage.property_value
    return float(max(unsecured - security, rule["least_loss"] * unsecured))


def type2(overdue: float, other: float, rules: Rules) -> float:
    """From the losses given default on intermediaries' overdue debts, and on all the rest."""
    return float(rules["default_type2"]["overdue"] * overdue + rules["default_type2"]["other"] * other)
