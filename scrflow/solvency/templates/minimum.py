"""S.28.01: the minimum capital requirement."""

from scrflow.solvency.mcr import linear_mcr, mcr, non_life_volumes
from scrflow.solvency.templates.cells import Cells, in_column
from scrflow.solvency.totals import Totals
from scrflow.standard_formula.formula import Formula

SEGMENT_ROWS = {
    "medical_expense": "R0020",
    "income_protection": "R0030",
    "workers_compensation": "R0040",
    "motor_liability": "R0050",
    "other_motor": "R0060",
    "marine_aviation_transport": "R0070",
    "fire_and_property": "R0080",
    "general_liability": "R0090",
    "credit_and_suretyship": "R0100",
    "legal_expenses": "R0110",
    "assistance": "R0120",
    "miscellaneous": "R0130",
    "non_proportional_health": "R0140",
    "non_proportional_casualty": "R0150",
    "non_proportional_marine": "R0160",
    "non_proportional_property": "R0170",
}
_LIFE_CELLS = {
    "guaranteed": ("R0210", "C0050"),
    "discretionary": ("R0220", "C0050"),
    "unit_linked": ("R0230", "C0050"),
    "other": ("R0240", "C0050"),
    "capital_at_risk": ("R0250", "C0060"),
}


def minimum_capital(formula: Formula, totals: Totals) -> Cells:
    rules = formula.rules
    figures = totals.figures
    life = totals.mcr_volumes
    non_life = non_life_volumes(formula.settings)
    cells = {cell: max(life[name], 0.0) for name, cell in _LIFE_CELLS.items()}
    cells["R0200", "C0040"] = linear_mcr(life, {}, rules)
    for segment, volumes in non_life.items():
        cells[SEGMENT_ROWS[segment], "C0020"] = sum(volumes.reserve)
        cells[SEGMENT_ROWS[segment], "C0030"] = sum(volumes.premium)
    if non_life:
        cells["R0010", "C0010"] = linear_mcr(dict.fromkeys(life, 0.0), non_life, rules)
    low, high = rules["mcr_corridor"]
    overall = {
        "R0300": figures["mcr_linear"],
        "R0310": figures["scr"],
        "R0320": high * figures["scr"],
        "R0330": low * figures["scr"],
        "R0340": mcr(figures["mcr_linear"], figures["scr"], 0.0, rules),
        "R0350": figures["mcr_floor"],
        "R0400": figures["mcr"],
    }
    return cells | in_column("C0070", overall)
