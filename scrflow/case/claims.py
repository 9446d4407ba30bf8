"""The lines of a case: as given, or fitted to their claims."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from scrflow._errors import DataNote, DataWarning, Doubt, InputError, ModelWarning
from scrflow.case.tables import Tables, lookup
from scrflow.config.claims import CountSection, LineSection, SeveritySection, Structure
from scrflow.config.schema import required
from scrflow.risk_theory.book import ClaimsBook, Line, Result
from scrflow.risk_theory.counts import Count
from scrflow.risk_theory.fitting import Candidate, count_of, fit_counts, fit_severity
from scrflow.risk_theory.severity import FAMILIES, Discrete, Parametric, Severity

CLAIMS_SETTINGS = (
    "claims.lines",
    "claims.loading",
    "claims.structure",
    "claims.stop_loss",
    "claims.stop_loss_loading",
    "claims.level",
)
CLAIMS_TABLES = ("inputs/claims", "fit_claims/fits")
_COLUMNS = (
    "line",
    "part",
    "distribution",
    "parameter",
    "value",
    "standard_error",
    "log_likelihood",
    "aic",
    "settled",
    "chosen",
)


def yearly_counts(dates: "pd.Series[pd.Timestamp]") -> tuple["pd.Series[int]", list[int]]:
    """By calendar year, and the first or last year if the claims plainly cover only part of it."""
    counts = dates.dt.year.value_counts().reindex(range(dates.min().year, dates.max().year + 1), fill_value=0)
    # A wait of seven times the usual one happens by chance once in a thousand.
    patience = 7 * (dates.max() - dates.min()).days / len(dates) + 3
    partial = [dates.min().year] * (dates.min().day_of_year > patience) + [dates.max().year] * (
        365 - dates.max().day_of_year > patience
    )
    return counts.drop(list(set(partial))), sorted(set(partial))


def fit_lines(case: Tables) -> tuple[pd.DataFrame, list[Doubt]]:
    """Every candidate's parameters, best AIC first; ``chosen`` marks those in use."""
    settings, rows, doubts = required(case.config.claims, "claims"), [], list[Doubt]()
    for name, line in settings.lines.items():
        if line.data is None:
            continue
        claims = case.read("inputs/claims").query("line == @name")
        threshold = float(claims["threshold"].iloc[0])
        parts: dict[str, tuple[list[Candidate], list[Candidate], str | None]] = {}
        if not (line.severity and line.severity.is_given):
            fits = [fit for family in FAMILIES if (fit := fit_severity(family, claims["amount"].to_numpy(), threshold))]
            usable = [fit for fit in fits if Parametric(fit.family, fit.parameters, threshold).has_mean]
            if fits and min(fits, key=lambda fit: fit.aic) not in usable:
                doubts.append(
                    ModelWarning(
                        f"The best fit to '{name}' has no mean, so it is passed over; "
                        "the tail may be heavier than modelled."
                    )
                )
            parts["severity"] = fits, usable, line.severity.distribution if line.severity else None
        if not (line.count and line.count.is_given):
            counts, partial = (
                yearly_counts(claims["date"]) if claims["date"].notna().all() else (pd.Series([], dtype=int), [])
            )
            if not counts.sum():
                raise InputError(
                    f"claims.lines.{name}: a count can be fitted only to dated claims of at least one whole year; "
                    "give count."
                )
            doubts += [
                DataWarning(f"The claims of '{name}' cover only part of {year}, which is left out of the counts.")
                for year in partial
            ]
            fits = fit_counts(np.array(counts, np.float64))
            shared = settings.structure and line.shares_structure
            parts["count"] = (
                fits,
                fits,
                line.count.distribution if line.count else "poisson" if shared else None,
            )
        for part, (fits, usable, wanted) in parts.items():
            chosen = _choose(f"claims.lines.{name}.{part}", usable, wanted, doubts)
            for fit in sorted(fits, key=lambda fit: fit.aic):
                facts = (fit.log_likelihood, fit.aic, fit.settled, fit is chosen)
                rows += [
                    (name, part, fit.family, key, x, fit.standard_errors[key], *facts)
                    for key, x in fit.parameters.items()
                ]
    types = dict(zip(_COLUMNS, [str] * 4 + [float] * 4 + [bool] * 2, strict=True))
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(types), doubts


def _choose(place: str, usable: list[Candidate], wanted: str | None, doubts: list[Doubt]) -> Candidate | None:
    if wanted == "empirical":
        doubts.append(ModelWarning(f"{place} is empirical, so no claim will exceed the largest seen."))
        return None
    if not (allowed := [fit for fit in usable if wanted in (None, fit.family)]):
        raise InputError(
            f"{place}: the data allow no {wanted or 'distribution'} with a finite mean. "
            f"They allow: {', '.join(fit.family for fit in usable) or 'empirical'}."
        )
    chosen = min(allowed, key=lambda fit: fit.aic)
    doubts.append(
        DataNote(
            f"{place} is {chosen.family}, {'as the settings require' if wanted else 'by AIC'}. "
            "The figures leave out the error of its parameters."
        )
    )
    if not chosen.settled:
        doubts.append(ModelWarning(f"{place}: the {chosen.family} fit did not converge, or ends on a boundary."))
    return chosen


def _mixed(structure: Structure, mean: float) -> Count:
    return Count(
        mean,
        structure.variance or 0.0,
        Discrete.of(structure.values, structure.probabilities) if structure.values else None,
    )


def _given_count(section: CountSection) -> Count:
    if section.mean is None:
        return count_of("binomial", section.model_dump())
    if section.structure:
        return _mixed(section.structure, section.mean)
    return Count(section.mean, ((section.variance or section.mean) - section.mean) / section.mean**2)


def _given_severity(section: SeveritySection) -> Severity:
    if section.values:
        return Discrete.of(section.values, section.probabilities)
    family, mean = str(section.distribution), section.mean
    parameters: Mapping[str, float] = {name: getattr(section, name) for name in FAMILIES[family]}
    if mean:
        relative = ((section.sd or mean) / mean) ** 2
        lognormal = {
            "mu": math.log(mean) - math.log1p(relative) / 2,
            "sigma": math.sqrt(math.log1p(relative)),
        }
        parameters = lognormal if family == "lognormal" else {"shape": 1 / relative, "scale": mean * relative}
    return Parametric(family, parameters, section.threshold or 0.0)


def _line(case: Tables, name: str, section: LineSection, loading: float) -> Line:
    def chosen(part: str) -> tuple[str, dict[str, float]] | None:
        fits = case.read("fit_claims/fits")
        fit = fits[(fits["line"] == name) & (fits["part"] == part) & fits["chosen"]]
        return (str(fit["distribution"].iloc[0]), lookup(fit, "parameter")) if len(fit) else None

    count = (
        _given_count(section.count)
        if section.count and section.count.is_given
        else count_of(*required(chosen("count"), "claims"))
    )
    if section.severity and section.severity.is_given:
        severity = _given_severity(section.severity)
    else:
        claims, fit = case.read("inputs/claims").query("line == @name"), chosen("severity")
        severity = (
            Parametric(*fit, float(claims["threshold"].iloc[0])) if fit else Discrete.of(claims["amount"].to_numpy())
        )
    if isinstance(severity, Parametric) and not (severity.has_mean and severity.log_likelihood(np.empty(0)) == 0):
        raise InputError(
            f"claims.lines.{name}.severity has no finite mean, or no claims above its threshold, so it has no premium."
        )
    return Line(
        name,
        count,
        severity,
        loading if section.loading is None else section.loading,
        section.reinsurance,
        section.shares_structure,
    )


def claims_book(case: Tables) -> ClaimsBook:
    settings = required(case.config.claims, "claims")
    lines = tuple(_line(case, name, section, settings.loading) for name, section in settings.lines.items())
    for line in lines if settings.structure else ():
        if line.shares_structure and not line.count.is_poisson:
            raise InputError(
                f"claims.lines.{line.name}: only a Poisson count can share the structure variable; "
                "set shares_structure = false."
            )
    loading = (
        max(line.reinsurer_loading for line in lines)
        if settings.stop_loss_loading is None
        else settings.stop_loss_loading
    )
    return ClaimsBook(
        lines,
        _mixed(settings.structure, 1.0) if settings.structure else None,
        settings.stop_loss or lines[0].treaties.stop_loss,
        loading,
    )


def underwriting_loss(net: Result) -> pd.DataFrame:
    """Net claims less net premium, as equally likely values for the main run's copula."""
    return pd.DataFrame({"shock": net.claims.quantiles((np.arange(1 << 17) + 0.5) / (1 << 17)) - net.premium})
