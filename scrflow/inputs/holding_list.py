"""The rows of one list of assets, whether it is in a standard form or has our own columns."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TypeVar

from scrflow._errors import InputError
from scrflow.inputs.fields import FieldSpec
from scrflow.inputs.forms.blocks import Block, find_blocks
from scrflow.inputs.forms.kinds import with_kinds
from scrflow.inputs.forms.list_of_assets import (
    LIST_OF_ASSETS,
    has_information,
    has_positions,
    read_list_of_assets,
)
from scrflow.inputs.forms.tripartite import TRIPARTITE, read_tripartite
from scrflow.inputs.holding_fields import FIELDS, WRITTEN_KINDS, AssetRows, ListSource, Purpose, states_unit
from scrflow.inputs.holding_values import PARTS, with_market_values
from scrflow.inputs.reader import read_table
from scrflow.inputs.records import ColumnMap, read_records
from scrflow.inputs.source import OtherFiles, Source
from scrflow.inputs.table import Table
from scrflow.inputs.units import units_in
from scrflow.inputs.unused import Assumptions

S = TypeVar("S", bound=ListSource)
_BY_CIC = (FieldSpec("cic", "text", ("cic_code",)), FieldSpec("country", "text", ("issuer_country",)))
_ASSUMED = Assumptions(
    {
        "rating": "every holding is unrated",
        "currency": "no holding has currency risk",
        "coupon": "bonds pay no coupons",
        "floating": "all coupons are fixed",
    },
    {
        r"^accrued|^rateo|stuckzins|coupons? courus?": (
            'value is taken to include it; if it does not, set columns = { clean_value = "value" }'
        ),
        r"\b(?:fx|exchange) rate|^cambio|wechselkurs|taux de change": "value is taken to be in the run's currency",
        r"\bcall(?:able| date)|next call": "bonds are taken to run to maturity",
    },
)
# Coupons of bonds that are not in distress have been below this for decades.
_HIGH_COUPON = 0.1


def read_list(source: ListSource, purpose: Purpose) -> tuple[AssetRows, OtherFiles]:
    """With the other file that went into the rows, if there is one."""
    blocks = _form_blocks(source)
    if listed := [block for block in blocks if block.form is LIST_OF_ASSETS]:
        if len(listed) < len(blocks):
            raise listed[0].findings.refuse("there are both S.06.02 and a Tripartite Template; set sheet to choose.")
        return read_list_of_assets(listed, source, purpose)
    if source.asset_information:
        raise InputError(f"{source.file}: asset_information goes with S.06.02, and this has no C0040 and C0170.")
    return (read_tripartite(blocks, source, purpose) if blocks else _own_columns(source, purpose)), ()


def paired(sources: Sequence[S]) -> list[S]:
    """Where a list of files has one with S.06.02's information on assets, it goes with those of positions."""
    if len(sources) < 2:
        return list(sources)
    tables = [_tables_of_the_list(source) for source in sources]
    described = [source for source, found in zip(sources, tables, strict=True) if found == {"information"}]
    if len(described) != 1 or {"positions"} not in tables:
        return list(sources)
    information = Source(**{key: getattr(described[0], key) for key in Source.model_fields})
    return [
        source.model_copy(update={"asset_information": information, "kinds": described[0].kinds | source.kinds})
        if found == {"positions"} and not source.asset_information
        else source
        for source, found in zip(sources, tables, strict=True)
        if found != {"information"}
    ]


def _tables_of_the_list(source: ListSource) -> set[str]:
    # The file's errors are reported when it is read.
    with suppress(InputError):
        blocks = find_blocks(source, [LIST_OF_ASSETS])
        tests = {"positions": has_positions, "information": has_information}
        return {name for name, test in tests.items() if any(map(test, blocks))}
    return set()


def _form_blocks(source: ListSource) -> list[Block]:
    """Empty if the user gives each row's kind and value, as in a form that is mapped column by column."""
    blocks = find_blocks(source, [TRIPARTITE, LIST_OF_ASSETS])
    is_mapped = any(all(_gives(source, block.table, name) for name in ("kind", "value")) for block in blocks)
    return [] if is_mapped else blocks


def _gives(source: ListSource, table: Table, name: str) -> bool:
    is_mapped = name in source.columns or name in [spec.column for spec in source.columns.values()]
    return is_mapped or table.find_with_unit(name) is not None


def _own_columns(source: ListSource, purpose: Purpose) -> AssetRows:
    known = (*FIELDS, *PARTS, *_BY_CIC)
    wanted = [name for key, spec in source.columns.items() for name in (key, spec.column) if name]
    likely = [name for field in known for name in (field.name, *field.alike)]
    recoded = source.columns.get("kind", ColumnMap()).values
    table = read_table(source, wanted, likely, words=[*WRITTEN_KINDS, *recoded])
    source = _our_way_round(source, table)
    by_cic = "cic" in source.columns or (not _gives(source, table, "kind") and _gives(source, table, "cic"))
    parts = _parts(source, table, purpose)
    if parts:
        source = _with_quantities_and_prices(source, table)
    # In a look-through any one currency will do, if the rows say which they are exposed to.
    currency = None if purpose.in_proportion and _gives(source, table, "currency") else purpose.currency
    fields = [*FIELDS, *parts, *(_BY_CIC if by_cic else ())]
    rows = AssetRows.of(read_records(source, fields, (), table, currency, purpose.date, _ASSUMED))
    if not by_cic:
        rows.require("kind", ", nor 'cic'")
    if parts and not table.findings.errors:
        rows = with_market_values(rows, purpose, source.columns.get("price", ColumnMap()).unit)
    if not (table.findings.errors and {"price", "clean_value"} & set(rows.values)):
        rows.require("value", ", nor units and prices to work it out from")
    table.findings.stop_on_errors()
    if by_cic or source.kinds:
        rows = with_kinds(rows, source.kinds, purpose)
    _warn_of_coupons(rows, source)
    return rows


def _our_way_round(source: ListSource, table: Table) -> ListSource:
    """In 'price = "value"', price is the user's header unless the file has a column of values."""
    ours = [field.name for field in FIELDS]
    columns = {}
    for key, spec in source.columns.items():
        if key not in ours and spec.column in ours and table.find(key) and not table.find(str(spec.column)):
            columns[str(spec.column)] = spec.model_copy(update={"column": key})
        else:
            columns[key] = spec
    return source.model_copy(update={"columns": columns})


def _parts(source: ListSource, table: Table, purpose: Purpose) -> tuple[FieldSpec, ...]:
    """The fields that a value is worked out from; none if the file has every value."""
    header = source.columns.get("value", ColumnMap()).column
    value = table.get(header) if header else table.find_with_unit("value")
    is_complete = _gives(source, table, "value") and (value is None or not value.missing().any())
    if is_complete and not any(part.name in source.columns for part in PARTS):
        return ()
    return tuple(part for part in PARTS if part.name != "weight" or purpose.in_proportion)


def _with_quantities_and_prices(source: ListSource, table: Table) -> ListSource:
    columns = dict(source.columns)
    if not _gives(source, table, "units") and (quantity := table.find("quantity")):
        columns["units"] = ColumnMap(column=quantity.name)
    spec = columns.get("price", ColumnMap())
    price = table.get(spec.column) if spec.column else table.find_with_unit("price")
    if price and spec.unit is None and units_in(price.name, "rate") == {"percent"}:
        columns["price"] = spec.model_copy(update={"column": price.name, "unit": "percent"})
    return source.model_copy(update={"columns": columns})


def _warn_of_coupons(rows: AssetRows, source: ListSource) -> None:
    """A few high coupons are high-yield bonds. Where most are high, 0.25 is a quarter of a percent."""
    coupon = rows.get("coupon")
    paid = coupon[coupon > 0]
    if paid.median() >= _HIGH_COUPON and not states_unit(rows, "coupon", source):
        rows.table.findings.warn(
            f"coupons of {paid.min():.0%} to {paid.max():.0%} look like percent, but are read as decimals; "
            'set columns.coupon.unit to "percent" or "decimal"'
        )
