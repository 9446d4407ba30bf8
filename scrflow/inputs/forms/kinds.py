"""Give each row its kind from its CIC code, and say how each class was taken."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from scrflow.funds.holdings import BONDS
from scrflow.inputs.forms.cic import CIC, Asset, Taken, classify, is_derivative
from scrflow.inputs.forms.countries import country_code
from scrflow.inputs.holding_fields import LEAVE_OUT, AssetRows, Purpose
from scrflow.inputs.source import Findings, counted
from scrflow.inputs.table import plain

_SHORT_DEPOSIT = "73"


def with_kinds(records: AssetRows, chosen: Mapping[str, str], purpose: Purpose) -> AssetRows:
    """Adds ``kind`` and ``reason``, and drops the rows that are left out. ``chosen`` is the setting ``kinds``."""
    findings = records.table.findings
    cic = records.get("cic", "").astype(str).str.upper()
    ids = records.get("id", "").astype(str)
    written = records.get("kind", "").astype(str)
    choice = _choices(ids, cic, chosen, findings)
    coded = cic.str.fullmatch(CIC.pattern)
    cause = "'{}' is no CIC code, which is such as IT11 or XL21."
    records.reject("cic", ~coded & (choice == "") & (written == "") & ("cic" in records.values), cause)
    findings.stop_on_errors()

    by_code = _by_code(records, cic, purpose)
    taken = [
        Taken(set_to, "as kinds says") if set_to else Taken(kind, "as the file says") if kind else found
        for set_to, kind, found in zip(choice, written, by_code, strict=True)
    ]
    classes = pd.DataFrame(list(map(vars, taken)), cic.index)
    classes["cic"] = cic.where(coded, "")
    classes["value"] = records.get("value")
    _refuse_open_classes(records, classes[classes["kind"].isna()])
    _tell(classes[(classes["cic"] != "") | (choice != "")], findings, purpose)

    values = records.values.assign(kind=classes["kind"], cic=classes["cic"], reason=classes["reason"])
    by_law = classes["step"].notna()
    values["rating"] = records.get("rating", "").astype(str).mask(by_law, classes["step"].astype(str))
    kept = values[values["kind"] != LEAVE_OUT]
    if kept.empty:
        raise findings.refuse("kinds leaves out every holding.")
    return _with_terms_of_deposits(replace(records, values=kept))


def _choices(
    ids: "pd.Series[str]", cic: "pd.Series[str]", chosen: Mapping[str, str], findings: Findings
) -> "pd.Series[str]":
    """An id goes before a code, and a longer code before a shorter one."""
    kinds = {plain(key): kind for key, kind in chosen.items()}
    code = cic.str.lower()
    plain_ids = ids.map(plain)
    choice = pd.Series("", ids.index)
    for keys in ("cic" + code.str[2:3], "cic" + code.str[2:], "cic" + code, plain_ids):
        choice = choice.mask(keys.isin(list(kinds)), keys.map(lambda key: kinds.get(key, "")))
    for key in chosen:
        if not plain(key).startswith("cic") and plain(key) not in set(plain_ids):
            findings.warn(f'kinds names \'{key}\', which is no id here; a code is written as "CIC 5" or "CIC 52"')
    return choice


def _by_code(records: AssetRows, cic: "pd.Series[str]", purpose: Purpose) -> list[Taken]:
    facts = zip(
        cic,
        records.get("country", "").astype(str),
        records.get("currency", "").astype(str).str.upper().replace("", purpose.unstated_currency),
        records.get("value") < 0,
        records.get("guarantee", ""),
        records.get("infrastructure", ""),
        strict=True,
    )
    rows = list(facts)
    known = {row: _classified(row, purpose.date) for row in set(rows)}
    return [known[row] for row in rows]


def _classified(row: tuple[str, str, str, bool, str, str], date: dt.date | None) -> Taken:
    cic, country = row[:2]
    if not CIC.fullmatch(cic):
        # The check of the kinds reports such a row.
        return Taken("", "")
    return classify(Asset(cic, country_code(country), *row[2:]), date)


def _refuse_open_classes(records: AssetRows, classes: pd.DataFrame) -> None:
    for (code, reason), rows in classes.groupby([classes["cic"].str[2:], "reason"]):
        first = pd.Series(records.values.index == rows.index[0], records.values.index)
        held = f"'{{}}' stands for {reason}: {_holdings(rows)}."
        if is_derivative(rows["cic"].iloc[0]):
            advice = (
                f'Derivatives are not modelled. Set kinds = {{ "CIC {str(code)[0]}" = "{LEAVE_OUT}" }} beside the '
                "file's name, list them under standard_formula.counterparties, and give the charges that they change "
                "under standard_formula.given."
            )
        else:
            advice = (
                f'Their kind is not guessed. Set kinds = {{ "CIC {code}" = "the kind" }} beside the file\'s name, '
                f'or name single holdings there by their ids; "{LEAVE_OUT}" leaves them out.'
            )
        records.reject("cic", first, f"{held} {advice}")
    records.table.findings.stop_on_errors()


def _tell(classes: pd.DataFrame, findings: Findings, purpose: Purpose) -> None:
    for (kind, reason, assumed), rows in classes.groupby(["kind", "reason", "assumed"], sort=False):
        codes = ", ".join(sorted(set(rows["cic"].str[2:]) - {""}))
        held = f"CIC {codes}: " * bool(codes) + _holdings(rows)
        if kind == LEAVE_OUT:
            effect = "the rest are scaled to the whole" if purpose.in_proportion else "their value is not in own funds"
            findings.warn(f"{held} left out, as kinds says; their risk is not counted, and {effect}")
        elif assumed:
            findings.warn(f"{held} taken as {kind}: {reason}; set kinds to choose another")
        else:
            findings.note(f"{held} taken as {kind}: {reason}")


def _holdings(rows: pd.DataFrame) -> str:
    return f"{counted(len(rows), 'holding')} worth {rows['value'].sum():,.0f}"


def _with_terms_of_deposits(records: AssetRows) -> AssetRows:
    """Those of up to a year are reported together, with no date."""
    undated = records.get("maturity_date").isna() & records.get("years_to_maturity").isna()
    short = (records.get("cic").str[2:] == _SHORT_DEPOSIT) & records.get("kind").isin(BONDS)
    bare = short & undated & records.get("duration").isna()
    records.warn(bare, "short deposit", "with no maturity, taken to last a year")
    return replace(records, values=records.values.assign(duration=records.get("duration").mask(bare, 1.0)))
