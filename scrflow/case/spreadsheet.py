"""CSV in which users' text stays text when a spreadsheet opens it."""

import pandas as pd

_STARTS_A_FORMULA = r"\s*(?:[=@＝＠]|[-+＋－]\s*\S)"
_SIGNED_NUMBER = r" *[-+](?:[0-9][0-9., ']*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)? *%? *"


def is_formula(text: "pd.Series[str]") -> "pd.Series[bool]":
    return text.str.match(_STARTS_A_FORMULA, na=False) & ~text.str.fullmatch(_SIGNED_NUMBER, na=False)


def as_text(text: "pd.Series[str]") -> "pd.Series[str]":
    """With an apostrophe before whatever a spreadsheet would run."""
    return text.where(~is_formula(text), "'" + text)


def to_csv(table: pd.DataFrame, header: bool) -> str:
    safe = table.set_axis(range(table.shape[1]), axis="columns")
    for column in safe.select_dtypes(exclude=["number", "bool", "datetime"]):
        # A bare carriage return is not quoted, and would start a new row.
        safe[column] = as_text(safe[column].astype("string").str.replace(r"\r\n?", "\n", regex=True))
    names = as_text(pd.Series(list(map(str, table.columns)))).tolist()
    return safe.to_csv(index=False, header=names if header else False, lineterminator="\n")
