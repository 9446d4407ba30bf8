"""[book], [products], [assets] and [funds]."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    SerializeAsAny,
    StrictBool,
    Tag,
    create_model,
    field_validator,
    model_validator,
)

from scrflow._errors import suggest
from scrflow._records import ByPolicyYear, Number, Rate, Record, Share
from scrflow.config.external import PythonFunction
from scrflow.funds.fund import Accounting
from scrflow.funds.rules import Management
from scrflow.inputs.holdings import HoldingsSource
from scrflow.inputs.look_up import LookUp
from scrflow.inputs.mortality import MortalityTable
from scrflow.inputs.records import RecordSource
from scrflow.products import PRODUCTS
from scrflow.products.own import OwnProduct
from scrflow.products.product import Product


def _form(value: Any) -> str:
    if isinstance(value, BySex) or (isinstance(value, dict) and {"male", "female"} & set(value)):
        return "~sexes"
    return "~table" if isinstance(value, str | dict | MortalityTable) else "~flat"


_Flat = Annotated[Share, Tag("~flat")]
_Table = Annotated[MortalityTable, Tag("~table")]
OneMortality = Annotated[_Flat | _Table, Discriminator(_form)]


class BySex(Record):
    male: OneMortality
    female: OneMortality


Mortality = Annotated[_Flat | _Table | Annotated[BySex, Tag("~sexes")], Discriminator(_form)]
Multiplier = Annotated[Number, Field(ge=0, le=10)]
HoldingsFiles = Annotated[
    list[HoldingsSource],
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
    Field(min_length=1),
]
Files = Annotated[
    list[RecordSource],
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
    Field(min_length=1),
]


class Book(Record):
    model_points: Files
    mortality: Mortality
    mortality_multiplier: Multiplier = 1.0
    lapse_rate: ByPolicyYear = 0.0
    expense_inflation: Annotated[Rate, Field(le=0.5)] = 0.0
    starts_in_one_year: StrictBool = False
    steps_per_year: Literal[1, 12] | None = None
    results_by: list[str] = []


class OwnBasis(Record):
    """What a product may set for itself in place of the book's."""

    mortality: Mortality | None = None
    mortality_multiplier: Multiplier | None = None
    lapse_rate: ByPolicyYear | None = None


LookUpSetting = Annotated[
    Annotated[list[Number], Field(min_length=1), Tag("~list")] | Annotated[LookUp, Tag("~file")],
    Discriminator(lambda value: "~list" if isinstance(value, list) else "~file"),
]


class ContractFiles(OwnBasis):
    """A table that is given as a list starts at row 0."""

    contract: PythonFunction
    tables: dict[str, LookUpSetting] = {}

    @field_validator("contract")
    @classmethod
    def _has_its_usual_name(cls, function: PythonFunction) -> PythonFunction:
        return function if "name" in function.model_fields_set else function.model_copy(update={"name": "contract"})


_SECTIONS = {
    kind: create_model(terms.__name__, __base__=(terms, ContractFiles if terms is OwnProduct else OwnBasis))
    for kind, terms in PRODUCTS.items()
}


def _product_section(value: Any) -> Any:
    if isinstance(value, Product):
        return value
    kind = value.get("kind") if isinstance(value, dict) else None
    if not isinstance(kind, str) or kind not in _SECTIONS:
        problem = "a product needs a kind" if kind is None else f"there is no kind '{kind}'"
        raise ValueError(f"{problem}. {suggest(str(kind), _SECTIONS)}")
    return _SECTIONS[kind].model_validate(value)


ProductSection = Annotated[SerializeAsAny[Product], BeforeValidator(_product_section)]


def terms_of(section: Product) -> Product:
    """The contract alone, without the basis that its section may hold."""
    terms = PRODUCTS[section.kind]
    return terms.model_validate({name: getattr(section, name) for name in terms.model_fields})


def basis_setting(book: Book, section: Product, name: str) -> Any:
    own = getattr(section, name)
    return getattr(book, name) if own is None else own


class Assets(Record):
    holdings: HoldingsFiles


class FundSection(Accounting, Management):
    holdings: HoldingsFiles

    @model_validator(mode="after")
    def _suits_its_accounting(self) -> Self:
        asked = {
            "fondo_utili": self.fondo_utili,
            "target_return": self.target_return is not None,
            "left_over": self.left_over == "policyholders",
        }
        for name in (name for name, given in asked.items() if given and self.accounting == "market"):
            raise ValueError(f'{name} needs accounting = "book", since at market value no gain is held back')
        return self

    @property
    def terms(self) -> Accounting:
        return Accounting(**{name: getattr(self, name) for name in Accounting.model_fields})

    @property
    def rule(self) -> Management:
        return Management(**{name: getattr(self, name) for name in Management.model_fields})
