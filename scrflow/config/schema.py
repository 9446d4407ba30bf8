"""The whole configuration. A command needs only the sections that it uses."""

from collections.abc import Callable, Iterable
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, BaseModel, Field

from scrflow._errors import InputError
from scrflow._records import Record, Whole
from scrflow.config.book import Assets, Book, FundSection, ProductSection
from scrflow.config.capital import Capital, Simulation
from scrflow.config.claims import Claims
from scrflow.config.explain import Explained
from scrflow.config.external import External
from scrflow.config.market import MarketSection
from scrflow.config.project import Project
from scrflow.config.risks import RiskSection, by_factor, checked_risks
from scrflow.config.standard_formula import StandardFormula
from scrflow.inputs import limits
from scrflow.inputs.history import Date
from scrflow.inputs.source import Source

T = TypeVar("T")


def _as_code(currency: str) -> str:
    return currency.upper() if len(currency) == 3 else currency


class Config(Record):
    name: Annotated[str, Field(min_length=1, max_length=200)]
    valuation_date: Date
    currency: Annotated[str, Field(min_length=1, max_length=20), AfterValidator(_as_code)] = "EUR"
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    book: Book | None = None
    products: dict[str, ProductSection] = {}
    assets: Assets | None = None
    funds: dict[str, FundSection] = {}
    market: MarketSection = MarketSection()
    risks: Annotated[dict[str, RiskSection], Field(max_length=limits.FACTORS), AfterValidator(checked_risks)] = {}
    external: External | None = None
    standard_formula: StandardFormula | None = None
    project: Project = Project()
    claims: Claims | None = None
    capital: Capital = Capital()
    simulation: Simulation = Simulation()
    explain: Explained | None = None

    @property
    def factors(self) -> dict[str, RiskSection]:
        """The risk factors, in order, each with its section of [risks]."""
        return by_factor(self.risks)

    def with_sources(self, change: Callable[[Source], Source]) -> Self:
        """A copy in which every file's section has gone through ``change``."""

        def walk(value: Any) -> Any:
            if isinstance(value, Source):
                # A source may hold another, as a mortality table holds its improvements.
                value = change(value)
            if isinstance(value, BaseModel):
                return value.model_copy(update={name: walk(part) for name, part in value})
            if isinstance(value, dict):
                return {key: walk(part) for key, part in value.items()}
            return [walk(part) for part in value] if isinstance(value, list) else value

        return walk(self)  # type: ignore[no-any-return]

    def with_files(self, rename: Callable[[str], str]) -> Self:
        """A copy in which every file's name has gone through ``rename``."""
        return self.with_sources(lambda source: source.model_copy(update={"file": rename(source.file)}))

    def sources(self) -> list[Source]:
        found: dict[int, Source] = {}
        self.with_sources(lambda source: found.setdefault(id(source), source))
        return list(found.values())

    def files(self) -> list[str]:
        return list(dict.fromkeys(source.file for source in self.sources()))

    def only(self, keys: Iterable[str]) -> Self:
        """A copy with these dotted keys and no others; reading any other is an AttributeError.

        A stage sees such a copy, so it cannot depend on a setting that is missing from its key.
        """
        return _restricted(self, [key.split(".") for key in keys])


def _restricted(record: T, paths: list[list[str]]) -> T:
    if not isinstance(record, BaseModel) or [] in paths:
        return record
    copy = record.model_copy()
    kept = {path[0]: getattr(record, path[0]) for path in paths}
    copy.__dict__.clear()
    for name, value in kept.items():
        copy.__dict__[name] = _restricted(value, [path[1:] for path in paths if path[0] == name])
    return copy


def settings_of(value: Any, with_sources: bool = False) -> Any:
    """Plain data for a stage's key. A file counts by its table's hash, so its name is left out."""
    if isinstance(value, Source) and not with_sources:
        # These bear on what is made of the table.
        beyond = {key: getattr(value, key, None) for key in ("kind", "rating", "income_yield", "maturities")}
        return ["file", beyond] if any(part is not None for part in beyond.values()) else "file"
    if isinstance(value, BaseModel):
        value = vars(value)
    if isinstance(value, dict):
        # Pairs, because the order of the factors and products matters.
        return [[key, settings_of(part, with_sources)] for key, part in value.items()]
    return [settings_of(part, with_sources) for part in value] if isinstance(value, list | tuple) else value


def required(section: T | None, name: str) -> T:
    if not section:
        raise InputError(f"The configuration has no [{name}] section, and this command needs it.")
    return section
