"""Cells as the forms write them: options of closed lists, ids, ratings and issuers."""

import re

import pandas as pd

from scrflow.inputs.holding_fields import AssetRows
from scrflow.inputs.table import MISSING, label_of, plain

_STEP = re.compile(r"(?:credit quality step |cqs ?)?([0-6])(?:[ab]|[.,]0+)?(?: ?[-–:] .*| due to .*)?", re.IGNORECASE)
_NO_STEP = re.compile(r"9(?:[.,]0+)?(?: ?[-–:] .*)?|no rating.*", re.IGNORECASE)
_NOT_APPLICABLE = re.compile(r"not (?:applicable|available|reported).*|n\.? ?a\.?", re.IGNORECASE)


def text_of(records: AssetRows, name: str) -> "pd.Series[str]":
    """Empty where the cell says that there is nothing."""
    text = records.get(name, "").astype(str)
    return text.mask(text.str.lower().isin(MISSING) | text.str.fullmatch(_NOT_APPLICABLE.pattern, case=False), "")


def option_of(records: AssetRows, name: str) -> "pd.Series[str]":
    """The number of a closed list's option, from '2' or '2 - Its words'; without one, its plain words."""
    text = text_of(records, name)
    return text.str.extract(r"^(\d+)(?:[.,]0+)?(?:\s*[-–:)].*)?$", expand=False).fillna(text.map(plain))


def code_of(records: AssetRows, name: str) -> "pd.Series[str]":
    """From 'EUR', 'EUR - Euro' or XBRL's 's2c_CU:EUR'."""
    return text_of(records, name).str.replace(r"^\w+:| +[-–] .*", "", regex=True).str.upper()


def ids_of(records: AssetRows) -> "pd.Series[str]":
    """'ISIN/IT0000000001' is known by its ISIN alone."""
    return text_of(records, "id").str.replace(r"(?i)^ISIN[/:] ?", "", regex=True)


def currencies_of(records: AssetRows) -> "pd.Series[str]":
    # Pence are no currency of their own.
    return code_of(records, "currency").replace("GBX", "GBP")


def with_ratings(records: AssetRows) -> AssetRows:
    """``rating`` becomes the credit quality step, or the agency's rating where the step is empty."""
    step = text_of(records, "step").map(label_of).astype(str)
    digit = step.map(lambda cell: match[1] if (match := _STEP.fullmatch(cell)) else None)
    unrated = step.str.fullmatch(_NO_STEP.pattern, case=False) | step.str.lower().isin(["nr", "unrated", "not rated"])
    cause = "'{}' is no credit quality step, which is from 0 to 6, or 9 for none."
    records.reject("step", (step != "") & digit.isna() & ~unrated, cause)
    rating = text_of(records, "rating").where(step == "", digit.fillna(""))
    return records.with_values(rating=rating)


def with_single_names(records: AssetRows) -> AssetRows:
    """``issuer`` becomes the issuer's group, which is one name for concentration (article 182(1))."""
    issuer = _named_by_code(text_of(records, "issuer"), text_of(records, "issuer_code"))
    group = _named_by_code(text_of(records, "group"), text_of(records, "group_code"))
    # One row of an issuer may name the group that its others leave out.
    group_of = group[(group != "") & (issuer != "")].groupby(issuer).first().to_dict()
    name = group.where(group != "", issuer.map(lambda each: group_of.get(each, each)))
    if (grouped := (issuer != "") & (name.map(plain) != issuer.map(plain))).any():
        example = f"such as '{issuer[grouped].iloc[0]}' as '{name[grouped].iloc[0]}'"
        records.table.findings.note(f"took issuers as their groups in {grouped.sum():,} of the rows, {example}")
    title = text_of(records, "title")
    ids = records.get("id")
    category = records.get("cic").str[2:3]
    # A fund is not its manager, and each building stands alone.
    name = name.mask((category == "4") & (title != ""), title).mask(category == "9", (title + " " + ids).str.strip())
    return records.with_values(issuer=name)


def _named_by_code(names: "pd.Series[str]", codes: "pd.Series[str]") -> "pd.Series[str]":
    """Rows with one legal entity identifier take one name, however they spell it."""
    lei = codes.str.upper().str.extract(r"\b([0-9A-Z]{18}\d\d)$", expand=False)
    # Twenty of one digit stand for none.
    lei = lei.where(lei.fillna("").map(lambda code: len(set(code)) > 2))
    first = names[names != ""].groupby(lei).first()
    return lei.map(first).astype(names.dtype).fillna(names.where(names != "", lei)).fillna("").astype(str)
