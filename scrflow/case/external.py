"""The user's own model, from [external] and its table of values."""

from collections.abc import Sequence

from scrflow._errors import Caveat, InputError, suggest
from scrflow.capital import real_world
from scrflow.case.engine import engine_of
from scrflow.case.tables import Tables
from scrflow.case.world import world_of
from scrflow.config.external import External, LossFunction
from scrflow.config.schema import Config, required
from scrflow.proxies.loss_function import Form
from scrflow.proxies.results import Results


def results_of(case: Tables) -> Results:
    rows = case.read("inputs/external_values")
    columns = list(rows.columns)
    return Results(rows, tuple(columns[: columns.index("value")]))


def fits_only(config: Config) -> bool:
    """A file of values without [risks] gets its proxies and their validation, and no SCR."""
    return not config.risks and config.external is not None and config.external.values is not None


def check_fitting(case: Tables) -> None:
    loss_function_form(required(case.config.external, "external").loss_function, results_of(case).factors)


def check_external(case: Tables, external: External) -> None:
    capital = case.config.capital
    factors = tuple(case.config.factors)
    if capital.horizon == "one_year" or capital.shock_opening_value:
        raise InputError("capital: with [external] the horizon is 'instant', and the opening value is not shocked.")
    if any(risk.distribution == "claims" for risk in case.config.risks.values()):
        raise InputError(
            "risks.claims joins the built-in model only. For an external one, give it as an empirical factor."
        )
    if external.factors and set(external.factors) != set(factors):
        raise InputError("external.factors differs from [risks]. Leave it out: the risks are the factors.")
    loss_function_form(external.loss_function, factors)
    if external.values is None:
        components = engine_of(case, factors).components
    elif capital.method == "nested" or case.config.simulation.tolerance:
        raise InputError(
            "capital.method = 'nested' and simulation.tolerance need new values, which a file cannot give."
        )
    else:
        components = results_of(case).components
    if isinstance(external.base_value, dict) and set(external.base_value) != set(components):
        raise InputError(f"external.base_value must have one value for each of: {', '.join(components)}.")


def unit_caveats(case: Tables) -> list[Caveat]:
    if not case.has("inputs/external_values") or not case.config.risks:
        return []
    return real_world.unit_caveats(world_of(case), results_of(case).ranges)


def loss_function_form(section: LossFunction | None, factors: Sequence[str]) -> Form:
    section = section or LossFunction()

    def number(name: str) -> int:
        if name not in factors:
            raise InputError(f"external.loss_function: '{name}' is not one of the factors. {suggest(name, factors)}")
        return factors.index(name)

    if any(len(set(group)) < len(group) for group in section.cross_terms or ()):
        raise InputError(
            "external.loss_function: a cross term names a factor twice; raise cross_degree for its powers."
        )
    cross = None if section.cross_terms is None else [tuple(map(number, group)) for group in section.cross_terms]
    breaks = {number(name): sorted(set(points)) for name, points in section.break_points.items()}
    return Form(factors, section.degree, section.cross_degree, cross, breaks)
