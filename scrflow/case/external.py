"""The user's own values as samples to fit and to test against."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from scrflow._errors import DataWarning, InputError, suggest
from scrflow._records import Floats
from scrflow.case.engine import engine_of
from scrflow.case.model import world_of
from scrflow.case.tables import Tables
from scrflow.config.external import External, LossFunction
from scrflow.proxies.loss_function import Form
from scrflow.proxies.noise import weights_for
from scrflow.proxies.proxy import Proxy, Sample, side_by_side

Fitter = Callable[[Sample], Proxy]
_FOLDS = 5


def check_external(case: Tables, external: External) -> None:
    capital, factors = case.config.capital, tuple(case.config.risks)
    if capital.horizon == "one_year" or capital.shock_opening_value:
        raise InputError("capital: with [external] the horizon is 'instant', and the opening value is not shocked.")
    if any(risk.distribution == "claims" for risk in case.config.risks.values()):
        raise InputError(
            "risks.claims joins the built-in model only. For an external one, give it as an empirical factor."
        )
    loss_function_form(external.loss_function, factors)
    if external.values is None:
        components = engine_of(case, factors).components
    elif capital.method == "nested" or case.config.simulation.tolerance:
        raise InputError(
            "capital.method = 'nested' and simulation.tolerance need new values, which a file cannot give."
        )
    else:
        components = tuple(case.read("inputs/external_values")["component"].unique())
    if isinstance(external.base_value, dict) and set(external.base_value) != set(components):
        raise InputError(f"external.base_value must have one value for each of: {', '.join(components)}.")


def unit_doubts(case: Tables) -> list[DataWarning]:
    """Shocks in a file of values that are far larger than their distribution allows."""
    if not case.has("inputs/external_values"):
        return []
    world, doubts = world_of(case), []
    ranges = ranges_of_values(case.read("inputs/external_values"), world.names)
    for risk, (low, high) in zip(world.risks, ranges, strict=True):
        usual = np.ptp(risk.quantile(np.array([0.005, 0.995]))) if not risk.is_simulated else high - low
        if high - low > 20 * usual > 0:
            span = f"The {risk.name} shocks in the file span {low:g} to {high:g}"
            doubts.append(DataWarning(f"{span}, far beyond its distribution. Are they in percent?"))
    return doubts


def loss_function_form(section: LossFunction | None, factors: Sequence[str]) -> Form:
    section = section or LossFunction()

    def number(name: str) -> int:
        if name not in factors:
            raise InputError(f"external.loss_function: '{name}' is not under [risks]. {suggest(name, factors)}")
        return factors.index(name)

    if any(len(set(group)) < len(group) for group in section.cross_terms or ()):
        raise InputError(
            "external.loss_function: a cross term names a factor twice; raise cross_degree for its powers."
        )
    cross = None if section.cross_terms is None else [tuple(map(number, group)) for group in section.cross_terms]
    breaks = {number(name): sorted(set(points)) for name, points in section.break_points.items()}
    return Form(factors, section.degree, section.cross_degree, cross, breaks)


def ranges_of_values(values: pd.DataFrame, factors: Sequence[str]) -> Floats:
    shocks = values.loc[values["set"] == "fit", list(factors)]
    return np.column_stack([shocks.min(), shocks.max()])


def fit_apart(values: pd.DataFrame, factors: Sequence[str], ranges: Floats, fitter: Fitter) -> Proxy:
    """Each component on its own fitting rows."""
    proxies = []
    for name in values["component"].unique():
        rows = values[(values["component"] == name) & (values["set"] == "fit")]
        given = rows["weight"].notna().all()
        weights = rows["weight"].to_numpy() if given else weights_for(rows["standard_error"].fillna(0).to_numpy() ** 2)
        shocks = np.ascontiguousarray(rows[list(factors)].to_numpy())
        proxies.append(fitter(Sample(shocks, rows[["value"]].to_numpy(), weights, ranges)))
    return side_by_side(proxies)


def totals(values: pd.DataFrame, factors: Sequence[str], use: str) -> pd.DataFrame:
    """The scenarios of one set that have a value for every component, with the sum and its error."""
    rows = values[values["set"] == use].assign(variance=lambda t: t["standard_error"].fillna(0) ** 2)
    each = rows.groupby([*factors, "component"], sort=False).agg(
        value=("value", "mean"),
        variance=("variance", "mean"),
        count=("value", "size"),
        test=("test", "first"),
    )
    each["variance"] /= each["count"]
    summed = each.groupby(list(factors), sort=False).agg(
        value=("value", "sum"), variance=("variance", "sum"), count=("value", "size"), test=("test", "first")
    )
    whole = summed[summed["count"] == values["component"].nunique()].reset_index()
    return whole.assign(standard_error=np.sqrt(whole["variance"]))[[*factors, "value", "standard_error", "test"]]


def cross_validated(
    values: pd.DataFrame, points: pd.DataFrame, factors: Sequence[str], ranges: Floats, fitter: Fitter
) -> Floats:
    """The value at each of ``points`` from a fit that has not seen it."""
    folds = np.random.default_rng(0).permutation(len(points)) % _FOLDS
    fold_of_row = values[list(factors)].merge(points[list(factors)].assign(set=folds), how="left")["set"].to_numpy()
    predicted = np.empty(len(points))
    for fold in range(min(_FOLDS, len(points))):
        held = folds == fold
        predicted[held] = fit_apart(values[fold_of_row != fold], factors, ranges, fitter).predict(
            points[list(factors)].to_numpy()[held]
        )
    return predicted
