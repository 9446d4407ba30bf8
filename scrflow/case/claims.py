"""The lines of a case: as given, or fitted to their claims."""

from dataclasses import fields

import pandas as pd

from scrflow._errors import Caveat, InputError
from scrflow.case.tables import Tables, lookup
from scrflow.config.claims import CountSection, LineSection, SeveritySection, Structure
from scrflow.config.schema import required
from scrflow.risk_theory.bands import Band, Banded, by_band, by_damage_ratio, inferred
from scrflow.risk_theory.book import ClaimsBook, Line, Result
from scrflow.risk_theory.counts import Count
from scrflow.risk_theory.fitting import count_of
from scrflow.risk_theory.selection import Selection, select_count, select_severity
from scrflow.risk_theory.severity import FAMILIES, Discrete, Parametric, Severity
from scrflow.risk_theory.year import Moments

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


def _claims_of(case: Tables, line: str) -> pd.DataFrame:
    claims = case.read("inputs/claims")
    return claims[claims["line"] == line]


def _selections(case: Tables, name: str, line: LineSection) -> dict[str, Selection]:
    claims = _claims_of(case, name)
    parts = {}
    if not line.has_given_severity:
        wanted = line.severity.distribution if line.severity else None
        parts["severity"] = select_severity(
            name, claims["amount"].to_numpy(), float(claims["threshold"].iloc[0]), wanted
        )
    if not line.has_given_count:
        shared = required(case.config.claims, "claims").structure and line.shares_structure
        family = line.count.distribution if line.count else "poisson" if shared else None
        parts["count"] = select_count(name, claims["date"].to_numpy(), family)
    return parts


def fit_lines(case: Tables) -> tuple[pd.DataFrame, list[Caveat]]:
    """Every candidate's parameters, best AIC first; ``chosen`` marks those in use."""
    rows = []
    caveats: list[Caveat] = []
    for name, line in required(case.config.claims, "claims").lines.items():
        for part, selection in (_selections(case, name, line) if line.data else {}).items():
            caveats += selection.caveats
            for fit in selection.candidates:
                facts = (fit.log_likelihood, fit.aic, fit.settled, fit is selection.chosen)
                rows += [
                    (name, part, fit.family, key, value, fit.standard_errors[key], *facts)
                    for key, value in fit.parameters.items()
                ]
    types = dict(zip(_COLUMNS, [str] * 4 + [float] * 4 + [bool] * 2, strict=True))
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(types), caveats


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
    return Count.with_variance(section.mean, section.variance or section.mean)


def _given_severity(section: SeveritySection) -> Severity:
    if section.values:
        return Discrete.of(section.values, section.probabilities)
    family = str(section.distribution)
    threshold = section.threshold or 0.0
    if section.mean:
        return Parametric.with_moments(family, section.mean, section.sd or section.mean, threshold)
    return Parametric(family, {name: getattr(section, name) for name in FAMILIES[family]}, threshold)


def _chosen(case: Tables, line: str, part: str) -> tuple[str, dict[str, float]] | None:
    fits = case.read("fit_claims/fits")
    fit = fits[(fits["line"] == line) & (fits["part"] == part) & fits["chosen"]]
    return (str(fit["distribution"].iloc[0]), lookup(fit, "parameter")) if len(fit) else None


def _count(case: Tables, name: str, section: LineSection) -> Count:
    if section.count and section.count.is_given:
        return _given_count(section.count)
    return count_of(*required(_chosen(case, name, "count"), "claims"))


def _severities(case: Tables, name: str, section: LineSection) -> list[Severity]:
    """The line's only one, or one for each sum insured."""
    if section.severity_by_band:
        return [_given_severity(given) for given in section.severity_by_band]
    if section.severity and section.severity.is_given:
        return [_given_severity(section.severity)]
    claims = _claims_of(case, name)
    if fit := _chosen(case, name, "severity"):
        return [Parametric(*fit, float(claims["threshold"].iloc[0]))]
    return [Discrete.of(claims["amount"].to_numpy())]


def _bands(case: Tables, name: str, section: LineSection) -> Banded:
    place = f"claims.lines.{name}"
    severities = _severities(case, name, section)
    if any(isinstance(severity, Parametric) and not severity.can_be_priced for severity in severities):
        raise InputError(
            f"{place}.severity has no finite mean, or no claims above its threshold, so it has no premium."
        )
    surplus = section.reinsurance.surplus
    if not (surplus and surplus.sums_insured):
        return (Band(severities[0]),), []
    try:
        if section.severity_by_band:
            bands, caveats = by_band(severities, surplus.sums_insured, surplus.shares_of_claims)
        elif section.severity_is_damage_ratio:
            bands, caveats = by_damage_ratio(severities[0], surplus.sums_insured, surplus.shares_of_claims)
        else:
            bands, caveats = inferred(severities[0], surplus.sums_insured, surplus.shares_of_claims, surplus.retention)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return bands, [type(caveat)(f"{place}: {caveat}") for caveat in caveats]


def band_caveats(case: Tables) -> list[Caveat]:
    lines = required(case.config.claims, "claims").lines
    return [caveat for name, section in lines.items() for caveat in _bands(case, name, section)[1]]


def _line(case: Tables, name: str, section: LineSection, common_loading: float) -> Line:
    bands, _ = _bands(case, name, section)
    loading = common_loading if section.loading is None else section.loading
    return Line(name, _count(case, name, section), bands, loading, section.reinsurance, section.shares_structure)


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
    return pd.DataFrame({"shock": net.underwriting_losses()})


def stored_moments(case: Tables) -> list[Moments]:
    """Gross first, and net last."""
    table = case.read("aggregate_claims/moments")
    return [Moments(*row) for row in table[[field.name for field in fields(Moments)]].itertuples(index=False)]


def opening_reserve(case: Tables) -> float:
    given = required(case.config.claims, "claims").opening_reserve
    return stored_moments(case)[-1].least_reserve if given is None else given
