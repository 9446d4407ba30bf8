"""What the rows and columns of S.02.01, S.12.01, S.23.01 and S.28.01 stand for, in our own short words."""

from dataclasses import dataclass

from scrflow.report.parts import words
from scrflow.solvency.templates.minimum import SEGMENT_ROWS


@dataclass(frozen=True)
class Labels:
    title: str
    note: str
    columns: dict[str, str]
    rows: dict[str, str]


def _by_code(text: str) -> dict[str, str]:
    """Each line is a code and its label."""
    return {line.strip()[:5]: line.strip()[6:] for line in text.strip().splitlines()}


_BALANCE_SHEET = """
    R0030 Intangible assets
    R0040 Deferred tax assets
    R0070 Investments, other than for linked contracts
    R0080 Property
    R0090 Participations
    R0100 Equities
    R0110 Equities, listed
    R0120 Equities, unlisted
    R0130 Bonds
    R0140 Government bonds
    R0150 Corporate bonds
    R0170 Collateralised securities
    R0190 Derivatives
    R0210 Other investments
    R0220 Assets held for linked contracts
    R0230 Loans and mortgages
    R0250 Loans and mortgages to individuals
    R0270 Reinsurance recoverables
    R0280 Recoverables, non-life and similar health
    R0310 Recoverables, life and similar health, not linked
    R0330 Recoverables, life, not linked
    R0340 Recoverables, linked
    R0360 Insurance and intermediaries' receivables
    R0410 Cash
    R0420 Any other assets
    R0500 Total assets
    R0510 Technical provisions, non-life
    R0520 Non-life without health
    R0540 Best estimate
    R0550 Risk margin
    R0560 Health similar to non-life
    R0580 Best estimate
    R0590 Risk margin
    R0600 Technical provisions, life, not linked
    R0650 Life without health
    R0670 Best estimate
    R0680 Risk margin
    R0690 Technical provisions, linked
    R0710 Best estimate
    R0720 Risk margin
    R0780 Deferred tax liabilities
    R0790 Derivatives
    R0850 Subordinated liabilities
    R0870 Subordinated liabilities in basic own funds
    R0880 Any other liabilities
    R0900 Total liabilities
    R1000 Excess of assets over liabilities
"""
_LINES = """
    C0020 with profits
    C0030 linked
    C0040 linked, without options and guarantees
    C0050 linked, with options or guarantees
    C0060 other life
    C0070 other life, without options and guarantees
    C0080 other life, with options or guarantees
    C0150 total
"""
_PROVISIONS = """
    R0030 Gross best estimate
    R0080 Recoverables from reinsurance
    R0090 Best estimate less recoverables
    R0100 Risk margin
    R0200 Technical provisions
    R0210 Technical provisions less recoverables
    R0250 Future discretionary benefits
"""
_TIERS = """
    C0010 total
    C0020 tier 1, unrestricted
    C0030 tier 1, restricted
    C0040 tier 2
    C0050 tier 3
    C0060 reconciliation
"""
_OWN_FUNDS = """
    R0130 Reconciliation reserve
    R0140 Subordinated liabilities
    R0160 Net deferred tax assets
    R0290 Basic own funds after deductions
    R0500 Available to meet the SCR
    R0510 Available to meet the MCR
    R0540 Eligible to meet the SCR
    R0550 Eligible to meet the MCR
    R0580 SCR
    R0600 MCR
    R0620 Eligible own funds over the SCR
    R0640 Eligible own funds over the MCR
    R0700 Excess of assets over liabilities
    R0720 Foreseeable dividends
    R0730 Other basic own fund items
    R0760 Reconciliation reserve
"""
_VOLUMES = """
    C0010 non-life result
    C0020 net best estimate
    C0030 net premiums
    C0040 life result
    C0050 net best estimate, life
    C0060 net capital at risk
    C0070 overall
"""
_MINIMUM = """
    R0010 Linear formula, non-life
    R0200 Linear formula, life
    R0210 With profits, guaranteed benefits
    R0220 With profits, future discretionary benefits
    R0230 Linked obligations
    R0240 Other life and health obligations
    R0250 Capital at risk
    R0300 Linear MCR
    R0310 SCR
    R0320 MCR cap
    R0330 MCR floor
    R0340 Combined MCR
    R0350 Absolute floor
    R0400 Minimum capital requirement
"""
RATIOS = ("S.23.01", "R0620"), ("S.23.01", "R0640")
LABELS = {
    "S.02.01": Labels(
        "Balance sheet",
        "Investment funds stand as what they hold, type 1 equity as listed, and assumed assets as other investments.",
        {"C0010": "Solvency II value"},
        _by_code(_BALANCE_SHEET),
    ),
    "S.12.01": Labels(
        "Life technical provisions",
        "The risk margin is shared out as the losses in the life scenarios are.",
        _by_code(_LINES),
        _by_code(_PROVISIONS),
    ),
    "S.23.01": Labels(
        "Own funds",
        "By the standard formula. Share capital and premiums are not known, and are within the reconciliation reserve.",
        _by_code(_TIERS),
        _by_code(_OWN_FUNDS),
    ),
    "S.28.01": Labels(
        "Minimum capital requirement",
        "By the standard formula. A composite files S.28.02 in its place.",
        _by_code(_VOLUMES),
        _by_code(_MINIMUM) | {row: words(segment) for segment, row in SEGMENT_ROWS.items()},
    ),
}
