"""The estimates that [risks] calls for, a stage for each kind of history."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from scrflow._errors import Caveat, DataNote, InputError, ModelWarning
from scrflow.capital.distributions import Risk
from scrflow.capital.history import reviews
from scrflow.capital.history.backtest import CHANCES
from scrflow.capital.history.curve import liquid_maturities, principal_components
from scrflow.capital.history.estimation import FactorHistory
from scrflow.capital.history.marginal import Scale
from scrflow.capital.history.mortality import Deaths, fit_mortality
from scrflow.capital.history.moves import Moves, changes, returns
from scrflow.case.calibration import Calibration
from scrflow.case.cash import CASH_TABLES, cash_rates, rate_today
from scrflow.case.curve import curve_terms, risk_free_of
from scrflow.case.market_stages import MarketStage
from scrflow.case.risk_files import table_for
from scrflow.case.risk_moves import credit_loss_of, dates_of, histories_from, months_of, moves_from, moves_table
from scrflow.case.tables import Tables
from scrflow.config.risks import CURVE, Use, files_of
from scrflow.config.schema import Config
from scrflow.funds.credit_risk import RATINGS
from scrflow.inputs.risk_history import Kind, RiskHistory
from scrflow.market.curve_shapes import CURVE_FACTORS, nelson_siegel
from scrflow.standard_formula.curves import USUAL_LIQUID_POINT, extrapolation_of
from scrflow.valuation.checks import Check

_MARKET_KINDS: tuple[Kind, ...] = ("levels", "index", "shocks")


def _files(case: Tables, *kinds: Kind) -> Iterator[tuple[str, Use, Kind, RiskHistory, pd.DataFrame]]:
    for name, use, kind, source in files_of(case.config.risks):
        if kind in kinds:
            table = case.read(f"inputs/{table_for(kind)}")
            yield name, use, kind, source, table[(table["factor"] == name) & (table["use"] == use)]


def _with_fits(case: Tables, moves: list[pd.DataFrame], caveats: list[Caveat], **others: pd.DataFrame) -> Calibration:
    sections = case.config.factors
    rows = []
    for history in histories_from(moves, sections):
        section = sections[history.name]
        caveats += reviews.of_a_history(history, section.distribution == "history", case.config.valuation_date.year)
        if section.distribution == "history":
            marginal = history.fit(Risk(history.name, section))
            first, last = dates_of(history.moves.months[[0, -1]])
            row = {"factor": history.name, "first": first, "last": last, "years": history.moves.years}
            row |= {"shape": marginal.shape, **vars(marginal)}
            row |= dict(zip(("mean", "sd"), marginal.mean_and_sd(), strict=True))
            row |= dict(zip(("low", "median", "high"), marginal.quantile(CHANCES), strict=True))
            rows.append(row | {"historical_mean": history.moves.values.mean()})
    tables = {"moves": pd.concat(moves, ignore_index=True)} if moves else {}
    return Calibration(tables | ({"fit": pd.DataFrame(rows)} if rows else {}) | others, caveats)


def last_liquid_point(case: Tables) -> float:
    return risk_free_of(case.read("inputs/curve")).point if case.has("inputs/curve") else USUAL_LIQUID_POINT


def curve_changes(rows: pd.DataFrame, point: float) -> tuple[np.ndarray, Moves]:
    """At the liquid maturities, in the months that have them all."""
    rates = rows.pivot(index="date", columns="maturity", values="rate")
    maturities = liquid_maturities(rates.columns.to_numpy(), point)
    rates = rates[list(maturities)].dropna()
    return maturities, changes(months_of(rates.index.to_series()), rates.to_numpy())


def estimate_curve(case: Tables) -> Calibration:
    point = last_liquid_point(case)
    shapes = nelson_siegel(point)
    moves: list[pd.DataFrame] = []
    tables = {}
    caveats: list[Caveat] = []
    for _, use, _, _, rows in _files(case, "curves"):
        if use == "history":
            maturities, moved = curve_changes(rows, point)
            # Refuses a history that is too short.
            moves_table(FactorHistory(CURVE, CURVE, Moves(moved.months, moved.values[:, 0])), use)
            components = principal_components(maturities, moved.values)
            shapes = components.shapes
            shocks = zip(CURVE_FACTORS, components.shocks(moved), strict=True)
            moves = [moves_table(FactorHistory(name, CURVE, each), use) for name, each in shocks]
            tables["components"] = pd.DataFrame({"factor": CURVE_FACTORS, "share": components.shares})
            if maturities[-1] < point:
                flat = f"from there to {point:g} years every rate moves as that one does"
                caveats.append(ModelWarning(f"The history of curves ends at {maturities[-1]:g} years; {flat}."))
    if not moves:
        caveats.append(DataNote("With no history of curves, the curve factors have Nelson and Siegel's shapes."))
    curve = risk_free_of(case.read("inputs/curve")) if case.has("inputs/curve") else None
    if curve and curve.ufr is not None:
        shapes = shapes.extrapolated(point, extrapolation_of(curve, curve.ufr, curve_terms(case.config)))
    else:
        caveats.append(
            ModelWarning(
                "The curve has no ufr, so it is not extrapolated again after a shock: "
                f"rates beyond {shapes.maturities[-1]:g} years move as that one does."
            )
        )
    columns = {"maturity": shapes.maturities, **dict(zip(CURVE_FACTORS, shapes.moves, strict=True))}
    return _with_fits(case, moves, caveats, shapes=pd.DataFrame(columns).assign(last_liquid_point=point), **tables)


def _of_an_asset(
    case: Tables, name: str, source: RiskHistory, rows: pd.DataFrame
) -> tuple[FactorHistory, list[Caveat]]:
    market = case.config.market
    usual = market.equity.dividend_yield if name == "equity" and market.equity else None
    usual = market.property.rental_yield if name == "property" and market.property else usual
    income = usual if source.income_yield is None else source.income_yield
    total = returns(months_of(rows["date"]), rows["value"].to_numpy(), income or 0.0)
    history = FactorHistory(name, name, total, "log")
    caveats = reviews.of_the_income(name, income)
    if (today := rate_today(case)) is None or case.config.factors[name].distribution != "history":
        return replace(history, keeps_mean=True), caveats
    cash, unknown = cash_rates(case, name, rows["date"])
    caveats += unknown if case.config.factors[name].mean is None else []
    return replace(history, cash=cash.earned(total.months), today=today), caveats


def estimate_markets(case: Tables) -> Calibration:
    moves = []
    caveats: list[Caveat] = []
    for name, use, kind, source, rows in _files(case, *_MARKET_KINDS):
        months = months_of(rows["date"])
        values = rows["value"].to_numpy()
        if kind == "shocks":
            history = FactorHistory(name, name, Moves(months, values), keeps_mean=True)
        elif kind == "levels":
            by_rating = case.config.capital.by_rating
            scale = by_rating.sovereign_spread if name == "sovereign_spread" else by_rating.spread
            multiple = scale[RATINGS.index(source.rating)] if source.rating else 1.0
            if not multiple:
                raise InputError(f"risks.{name}.{use}.rating: capital.by_rating gives {source.rating} no shock.")
            history = FactorHistory(name, name, changes(months, values / multiple))
        elif name in ("equity", "property"):
            history, found = _of_an_asset(case, name, source, rows)
            caveats += found if use == "history" else []
        else:
            history = FactorHistory(name, name, returns(months, values, source.income_yield or 0.0), "log")
        moves.append(moves_table(history, use))
    return _with_fits(case, moves, caveats)


def estimate_experience(case: Tables) -> Calibration:
    moves = []
    caveats: list[Caveat] = []
    for name, use, _, _, rows in _files(case, "experience"):
        history = FactorHistory(name, name, moves_from(rows, "value"), "log")
        moves.append(moves_table(history, use))
        caveats += reviews.of_experience(history)
    return _with_fits(case, moves, caveats)


def estimate_mortality(case: Tables) -> Calibration:
    moves, models, rates, checks = [], [], [], []
    for name, use, _, _, rows in _files(case, "deaths"):
        ages = rows["age"].unique()
        years = rows["year"].unique()
        counts = (rows[column].to_numpy().reshape(len(ages), -1) for column in ("deaths", "exposure"))
        if len(years) < 5:
            raise InputError(f"risks.{name}.{use}: deaths of {len(years)} years cannot show a trend.")
        fits = fit_mortality(Deaths.of_central_exposure(ages, years, *counts), f"risks.{name}.{use}")
        chosen = case.config.risks[name].model or min(
            fits, key=lambda model: (not fits[model].converged, fits[model].aic)
        )
        if chosen not in fits:
            raise InputError(f"risks.{name}.model: {chosen} cannot be fitted to these deaths.")
        is_longevity = name == "longevity"
        age = int(np.clip(65 if is_longevity else 45, ages[0], ages[-1] - 9))
        key = {"factor": name, "use": use}
        for model, fit in fits.items():
            shocks = fit.shocks(age, is_longevity)
            figures = {each: getattr(fit, each) for each in ("parameters", "log_likelihood", "aic", "converged")}
            models.append(
                key | {"model": model, "chosen": model == chosen, **figures, "age": age, "sd": shocks.values.std()}
            )
            fitted = {"model": model, "observed": fit.data.rates.ravel(), "fitted": fit.rates.ravel()}
            rates.append(rows[["factor", "use", "age", "year"]].assign(**fitted))
        scale: Scale = "log_fall" if is_longevity else "log"
        moves.append(moves_table(FactorHistory(name, name, fits[chosen].shocks(age, is_longevity), scale), use))
        detail = f"{chosen} has an AIC of {fits[chosen].aic:,.0f} on {len(ages)} ages and {len(years)} years."
        checks += [Check(f"{name}_fit_converged", fits[chosen].converged, detail)] * (use == "history")
    caveats: list[Caveat] = [reviews.POPULATION_ONLY]
    estimate = _with_fits(case, moves, caveats, models=pd.DataFrame(models), rates=pd.concat(rates, ignore_index=True))
    return replace(estimate, checks=checks)


def estimate_credit(case: Tables) -> Calibration:
    fits, states = [], []
    for name, _, _, _, rows in _files(case, "transitions"):
        loss = credit_loss_of(case, name)
        assert loss is not None
        row = {"factor": name, "asset_correlation": loss.correlation, "recovery": loss.recovery}
        quantiles = dict(zip(("low", "median", "high"), loss.quantile(CHANCES), strict=True))
        fits.append(row | {"years_to_maturity": loss.years, **quantiles})
        states.append(rows.loc[rows["is_bbb"], ["factor", "end", "probability"]].assign(value=loss.values))
    return Calibration({"parameters": pd.DataFrame(fits), "states": pd.concat(states, ignore_index=True)})


_SETTINGS = ("risks", "valuation_date")
_STAGES: dict[tuple[Kind, ...], MarketStage] = {
    ("curves",): MarketStage(
        "estimate_curve",
        "Find the curve's level, slope and curvature, and the distribution of each.",
        (*_SETTINGS, "market.curve", "currency"),
        ("inputs/curve_history", "inputs/curve"),
        estimate_curve,
    ),
    _MARKET_KINDS: MarketStage(
        "estimate_markets",
        "Estimate the one-year distributions of prices, spreads and volatilities.",
        (*_SETTINGS, "market.equity", "market.property", "capital.by_rating"),
        ("inputs/risk_series", *CASH_TABLES),
        estimate_markets,
    ),
    ("transitions",): MarketStage(
        "estimate_credit",
        "Turn the transition matrix into a distribution of credit losses.",
        _SETTINGS,
        ("inputs/transitions",),
        estimate_credit,
    ),
    ("deaths",): MarketStage(
        "estimate_mortality",
        "Fit Lee-Carter and Cairns-Blake-Dowd, and find what one more year of data can do.",
        _SETTINGS,
        ("inputs/deaths",),
        estimate_mortality,
    ),
    ("experience",): MarketStage(
        "estimate_experience",
        "Estimate how far a year's actual strays from its expected.",
        _SETTINGS,
        ("inputs/risk_series",),
        estimate_experience,
    ),
}


def risk_stages(config: Config) -> list[MarketStage]:
    kinds = {kind for _, _, kind, _ in files_of(config.risks)}
    if not config.external and not set(CURVE_FACTORS).isdisjoint(config.risks):
        kinds.add("curves")
    return [stage for served, stage in _STAGES.items() if not kinds.isdisjoint(served)]
