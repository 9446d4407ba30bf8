"""The list of assets S.06.02: the positions held, joined to the information on assets."""

import re

from scrflow.funds.holdings import EQUITIES
from scrflow.inputs.forms.blocks import Block, Form, FormColumn, find_blocks
from scrflow.inputs.forms.bonds import with_bond_terms
from scrflow.inputs.forms.cells import option_of, text_of, with_ratings, with_single_names
from scrflow.inputs.forms.fields import date_of, read_fields, with_codes
from scrflow.inputs.forms.joining import joined
from scrflow.inputs.forms.kinds import with_kinds
from scrflow.inputs.holding_fields import AssetRows, ListSource, Purpose
from scrflow.inputs.holding_values import share_of_par
from scrflow.inputs.source import OtherFiles, Reading, Source, counted
from scrflow.inputs.table import plain

_COLUMNS = (
    FormColumn("period", "date", "date", ("Period", "Reference date", "Reporting reference date")),
    FormColumn("C0010", "undertaking", "text", ("Legal name of the undertaking",)),
    FormColumn("C0040", "id", "text", ("Asset ID Code", "Asset ID Code and Type of code")),
    FormColumn("C0060", "portfolio", "text", ("Portfolio",)),
    FormColumn("C0070", "fund_number", "text", ("Fund number",)),
    FormColumn("C0090", "linked", "text", ("Asset held in unit-linked and index-linked contracts",)),
    FormColumn("C0130", "units", "number", ("Quantity",)),
    FormColumn("C0140", "nominal", "amount", ("Par amount",)),
    FormColumn("C0145", "long_term", "text", ("Long-term equity investment",)),
    FormColumn("C0170", "value", "amount", ("Total Solvency II amount", "Total SII amount")),
    FormColumn("C0180", "accrued_interest", "amount", ("Accrued interest",)),
    FormColumn("C0190", "title", "text", ("Item Title",)),
    FormColumn("C0200", "issuer", "text", ("Issuer Name",)),
    FormColumn("C0210", "issuer_code", "text", ("Issuer Code", "Issuer Code and Type of code")),
    FormColumn("C0240", "group", "text", ("Issuer Group",)),
    FormColumn("C0250", "group_code", "text", ("Issuer Group Code", "Issuer Group Code and Type of code")),
    FormColumn("C0270", "country", "text", ("Issuer Country",)),
    FormColumn("C0280", "currency", "text", ("Currency",)),
    FormColumn("C0290", "cic", "text", ("CIC", "CIC code")),
    FormColumn("C0300", "infrastructure_type", "text", ("Infrastructure investment",)),
    FormColumn("C0310", "participation", "text", ("Holdings in related undertakings, including participations",)),
    FormColumn("C0320", "rating", "text", ("External rating",)),
    FormColumn("C0340", "step", "text", ("Credit quality step",)),
    FormColumn("C0360", "duration", "years", ("Duration",)),
    FormColumn("C0370", "price", "number", ("Unit Solvency II price", "Unit SII price")),
    FormColumn("C0380", "par_price", "rate", ("Unit percentage of par amount Solvency II price",)),
    FormColumn("C0390", "maturity_date", "date", ("Maturity date",)),
)
_CODE = re.compile(r"(?<![a-z])c0\d{3}(?!\d)", re.IGNORECASE)
_BY_NAME = {plain(name): column.code for column in _COLUMNS for name in column.names}
_TEMPLATE = re.compile(r"(?<![a-z])S[ER]?[._ ]?(\d\d)[._ ]?(\d\d)(?!\d)", re.IGNORECASE)
_ROUNDED_PRICE = 0.02


def _code(header: str) -> str | None:
    if coded := _CODE.search(header):
        return coded[0].upper()
    return _BY_NAME.get(plain(re.sub(r"[(\[].*", "", header)))


def _is_header(cells: list[str]) -> bool:
    codes = set(map(_code, cells))
    return "C0040" in codes and bool(codes & {"C0170", "C0290"})


LIST_OF_ASSETS = Form("S.06.02", _COLUMNS, _code, _is_header)


def own_blocks(blocks: list[Block]) -> list[Block]:
    """Other templates use the same codes for other things, and a workbook may hold them all."""
    return [block for block in blocks if _templates(block) <= {"0602"} or "0602" in _templates(block)]


def _templates(block: Block) -> set[str]:
    return {"".join(match) for text in block.titles for match in _TEMPLATE.findall(text)}


def has_positions(block: Block) -> bool:
    return block.has("C0170")


def has_information(block: Block) -> bool:
    return block.has("C0290")


def read_list_of_assets(blocks: list[Block], source: ListSource, purpose: Purpose) -> tuple[AssetRows, OtherFiles]:
    records, other_files = _both_tables(blocks, source, purpose)
    priced_on = date_of(records, purpose)
    records = with_ratings(_with_values(with_codes(records)))
    _tell_of_portfolios(records, source, purpose)
    records = with_single_names(with_kinds(records, source.kinds, purpose))
    _tell_of_reliefs(records)
    return with_bond_terms(records, purpose.date, priced_on), other_files


def _both_tables(blocks: list[Block], source: ListSource, purpose: Purpose) -> tuple[AssetRows, OtherFiles]:
    findings = blocks[0].findings
    own = own_blocks(blocks)
    if not own:
        raise findings.refuse("this is another template than the list of assets, S.06.02.")
    if any("0801" in _templates(block) for block in blocks if block not in own):
        findings.warn("the derivatives of S.08.01 are not read; neither their value nor their risk is counted")
    positions = [block for block in own if has_positions(block)]
    if not positions and source.sheet:
        raise findings.refuse(f"sheet '{source.sheet}' has no positions (C0170); name theirs, or leave sheet out.")
    if not positions:
        raise findings.refuse(
            "this is the information on assets of S.06.02, which has no amounts (C0170). "
            "Give the positions held as file, and this as asset_information."
        )
    held = _only(positions, "positions held")
    if has_information(held) and not source.asset_information:
        return read_fields(held, source, purpose), ()
    described = _only(_information(own, source), "information on assets")
    settings = source.asset_information or Source(file=source.file)
    second = source.model_copy(update={"where": settings.where, "decimal": settings.decimal or source.decimal})
    information = read_fields(described, second, purpose, held)
    records = joined(read_fields(held, source, purpose, described), information)
    if not source.asset_information:
        return records, ()
    summary = f"{LIST_OF_ASSETS.name}, information on {counted(len(information.values), 'asset')}"
    reading = Reading(information.values, summary, tuple(described.findings.caveats), described.table.sha256)
    return records, ((settings.file, reading),)


def _information(blocks: list[Block], source: ListSource) -> list[Block]:
    findings = blocks[0].findings
    if source.asset_information:
        blocks = own_blocks(find_blocks(source.asset_information, [LIST_OF_ASSETS]))
    elif source.sheet and not any(map(has_information, blocks)):
        blocks = own_blocks(find_blocks(source.model_copy(update={"sheet": None}), [LIST_OF_ASSETS]))
    if found := [block for block in blocks if has_information(block)]:
        return found
    if source.asset_information:
        raise findings.refuse(f"asset_information, {source.asset_information.file}, has no columns C0040 and C0290.")
    raise findings.refuse(
        "these are the positions held of S.06.02, without the information on assets (C0290, the CIC code). "
        'Set asset_information = "its file" beside this file\'s name.'
    )


def _only(blocks: list[Block], table: str) -> Block:
    if len(blocks) > 1:
        places = ", ".join(block.place for block in blocks)
        raise blocks[0].findings.refuse(f"there are {len(blocks)} tables of {table} ({places}); set sheet to choose.")
    return blocks[0]


def _with_values(records: AssetRows) -> AssetRows:
    """The form's own rule: the amount is par or quantity times the price, plus the accrued interest."""
    value = records.get("value")
    accrued = records.get("accrued_interest").fillna(0)
    nominal = records.get("nominal").where(records.get("nominal") != 0)
    quoted = records.get("par_price").where(records.get("par_price") > 0)
    price = quoted if "par_price" in records.with_unit else share_of_par(quoted)
    expected = (nominal * price).fillna(records.get("units") * records.get("price")) + accrued
    records.reject("value", value.isna(), "the Solvency II amount is missing.")
    records.table.findings.stop_on_errors()

    off = ((expected - value).abs() > _ROUNDED_PRICE * value.abs() + 1) & (expected != accrued)
    # A par amount is often left in the bond's own currency.
    rebuilt = price.notna() & (off | nominal.isna()) & (value > accrued)
    cause = "whose amount is not par times price plus accrued interest; the par amount is taken from the other three"
    records.warn(off & rebuilt, "position", cause)
    cause = "whose amount is not quantity times price plus accrued interest; the amount counts"
    records.warn(off & ~rebuilt, "position", cause)
    return records.with_values(nominal=nominal.mask(rebuilt, (value - accrued) / price))


def _tell_of_portfolios(records: AssetRows, source: ListSource, purpose: Purpose) -> None:
    """The form lists all of an insurer's assets, and a setting wants those of one owner."""
    findings = records.table.findings
    option = option_of(records, "linked")
    linked = option.isin(["1", "y", "yes"]) | option.str.startswith("unitlinked")
    if purpose.owner == "shareholders" or not linked.all():
        cause = "held for unit-linked contracts, counted here all the same; choose rows by C0090 under where"
        records.warn(linked, "position", cause)
    for name in ("undertaking", "portfolio", "fund_number"):
        totals = records.get("value").groupby(text_of(records, name)).sum()
        if len(totals) > 1:
            parts = ", ".join(f"'{key}' {total:,.0f}" for key, total in totals.iloc[:10].items())
            findings.warn(f"column '{records.headers[name]}' has {parts}; all count here, unless where chooses")
    if not source.where and purpose.owner == "shareholders":
        findings.note("all the positions count as the shareholders'; those that back policies belong under [funds]")


def _tell_of_reliefs(records: AssetRows) -> None:
    """The form does not show that an asset meets the conditions of a lower charge."""
    by_code = records.get("reason") != "as kinds says"
    equity = by_code & records.get("kind").isin(EQUITIES)
    debt = by_code & (records.get("kind") == "corporate_bond")
    infrastructure = option_of(records, "infrastructure_type")
    participation = option_of(records, "participation")
    marks = {
        "qualifying infrastructure": (equity | debt) & infrastructure.str.match(r"1[2349]$|infrastructurequalifying"),
        "participations": equity & ~participation.str.match(r"$|1$|n$|no"),
        "long-term equity": equity & option_of(records, "long_term").isin(["1", "y", "yes"]),
    }
    for mark, rows in marks.items():
        records.warn(rows, "holding", f"marked as {mark}, with no relief; set kinds to claim it")
