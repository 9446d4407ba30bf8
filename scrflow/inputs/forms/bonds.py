"""Turn what the forms say of a bond into one that we can project, and say what that assumes."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from scrflow.funds.coupons import fits_duration, implied_coupons
from scrflow.funds.holdings import BONDS
from scrflow.inputs.holding_fields import AssetRows
from scrflow.inputs.policy_times import months_between
from scrflow.market.curve import LONGEST_MATURITY

# No bond with a fixed coupon has so short a duration and so long to run.
_FLOATING_DURATION = 1.0
_FLOATING_YEARS = 1.25


def with_bond_terms(records: AssetRows, date: dt.date | None, priced_on: dt.date | None) -> AssetRows:
    """Sets ``years_to_maturity``, ``duration``, ``coupon``, ``floating`` and ``nominal``.

    ``priced_on`` is the form's own date, to which its prices, accrued interest and durations belong.
    """
    date = date or priced_on
    if date is None:
        raise records.table.findings.refuse("maturity dates need a valuation date.")
    bond = records.get("kind").isin(BONDS)
    end = _end(records, bond, date)
    years = _years(priced_on or date, end).clip(lower=0)
    # Systems write 0 for a duration that they do not have.
    duration = records.get("duration").where(bond & (records.get("duration") != 0))
    cause = "a bond needs a maturity or a duration, and a perpetual one a call date or a duration."
    records.reject("maturity_date", bond & end.isna() & duration.isna(), cause)
    records.table.findings.stop_on_errors()

    floating = _floating(records, years, duration)
    fixed = years.notna() & ~floating
    coupon = _coupons(records, fixed, years, duration)
    # The duration knows of early repayments, and the maturity does not.
    repaid_early = fixed & duration.notna() & (coupon.isna() | records.get("amortising", False))
    by_duration = bond & (end.isna() | repaid_early)
    cause = "that are perpetual or no plain bonds by their duration; each counts as a zero-coupon bond of its duration"
    records.warn(by_duration, "bond", cause)
    dated = bond & ~by_duration
    records.warn(dated & records.get("amortising", False), "amortising bond", "taken as repaid at maturity")
    left = _years(date, end).where(dated)
    records.warn(left < 0, "bond", f"that matured before {date}, taken as due at once")

    values = records.values.drop(columns="maturity_date", errors="ignore").assign(
        years_to_maturity=left.clip(lower=0),
        duration=_durations(records, duration, fixed & dated, coupon, years),
        coupon=coupon.mask(floating, records.get("margin")).where(dated),
        floating=floating.astype(str),
        nominal=records.get("nominal").where(dated),
    )
    return replace(records, values=values)


def _years(date: dt.date, end: "pd.Series[pd.Timestamp]") -> "pd.Series[float]":
    return pd.Series(months_between(date, end) / 12, end.index)


def _dates(records: AssetRows, name: str) -> "pd.Series[pd.Timestamp]":
    return records.get(name, pd.NaT).astype("datetime64[s]")


def _end(records: AssetRows, bond: "pd.Series[bool]", date: dt.date) -> "pd.Series[pd.Timestamp]":
    """The maturity. A perpetual bond, which is dated 9999-12-31, has its next call or nothing."""
    maturity = _dates(records, "maturity_date").where(bond)
    call = _dates(records, "call_date").where(bond)
    call = call.where(_years(date, call).between(0, LONGEST_MATURITY))
    perpetual = _years(date, maturity) > LONGEST_MATURITY
    records.warn(perpetual & call.notna(), "perpetual bond", "taken as repaid at the next call")
    records.warn(~perpetual & (call < maturity), "bond", "with a call or a put, taken to run to maturity")
    return maturity.mask(perpetual, call)


def _floating(records: AssetRows, years: "pd.Series[float]", duration: "pd.Series[float]") -> "pd.Series[bool]":
    rate_type = records.get("rate_type", "")
    dated = years.notna()
    cause = "a floating bond needs its maturity or a call date, since its duration does not show its spread risk."
    records.reject("maturity_date", records.get("kind").isin(BONDS) & (rate_type == "floating") & ~dated, cause)
    resets = (duration <= _FLOATING_DURATION) & (years > _FLOATING_YEARS) & rate_type.isin(["", "variable"])
    cause = "with a duration of a year at most and longer to run, taken as floating, with spread risk until maturity"
    records.warn(resets, "bond", cause)
    floating = resets | (dated & (rate_type == "floating"))
    records.warn(floating & records.get("margin").isna(), "floating bond", "with no margin given, taken as 0")
    changing = dated & ~floating & rate_type.isin(["variable", "inflation_linked"])
    records.warn(changing, "bond", "with a variable or inflation-linked coupon, taken as fixed at today's")
    return floating


def _face(records: AssetRows) -> "pd.Series[float]":
    """A bond with no nominal is taken to stand at par."""
    face = records.get("nominal").fillna(records.get("value") - records.get("accrued_interest").fillna(0))
    return face.where(face > 0)


def _coupons(
    records: AssetRows, fixed: "pd.Series[bool]", years: "pd.Series[float]", duration: "pd.Series[float]"
) -> "pd.Series[float]":
    coupon = records.get("coupon").copy()
    unknown = fixed & coupon.isna()
    face = _face(records)
    price = records.get("value") / face
    accrued = records.get("accrued_interest") / face
    coupon[unknown] = implied_coupons(*(np.asarray(each[unknown], float) for each in (price, accrued, years, duration)))
    implied = unknown & coupon.notna()
    if implied.any():
        span = f"{coupon[implied].min():.2%} to {coupon[implied].max():.2%}"
        cause = f"with no coupon given; price, accrued interest and duration imply {span}"
        records.warn(implied, "bond", cause)
    return coupon


def _durations(
    records: AssetRows,
    duration: "pd.Series[float]",
    fixed: "pd.Series[bool]",
    coupon: "pd.Series[float]",
    years: "pd.Series[float]",
) -> "pd.Series[float]":
    """A stated duration sets the spread charge, so one that belies the payments is not kept."""
    stated = fixed & duration.notna() & coupon.notna()
    price = records.get("value") / _face(records)
    belied = pd.Series(np.False_, duration.index)
    belied[stated] = ~fits_duration(*(np.asarray(each[stated], float) for each in (price, coupon, years, duration)))
    records.warn(belied, "bond", "whose duration does not fit the coupon and maturity, which are used in its place")
    return duration.mask(belied)
