"""S.06.02 and the Tripartite Template, with no mapping."""

import datetime as dt

import pytest
import xlsxwriter
from pytest import approx

from input_support import DATE, caveats, warnings_of
from scrflow import InputError
from scrflow.inputs.forms.cic import Asset, classify
from scrflow.inputs.holding_list import paired
from scrflow.inputs.holdings import HoldingsSource, read_holdings

# The government bond pays 3% each 30 June and yields 4%: half a year has accrued, and 4.5 years are left.
TIMES = [0.5, 1.5, 2.5, 3.5, 4.5]
VALUES = [(0.03 + (time == 4.5)) * 1.04**-time for time in TIMES]
PRICE = sum(VALUES)
DURATION = sum(time * value for time, value in zip(TIMES, VALUES, strict=True)) / PRICE / 1.04
POSITIONS = [
    ["C0040", "C0060", "C0090", "C0130", "C0140", "C0170", "C0180"],
    ["ISIN/IT0000000001", "Life", "2", "", 1_000_000, round(1_000_000 * PRICE, 2), 15_000],
    ["ISIN/DE0000000002", "Life", "2", 4000, "", 200_000, 0],
    ["ISIN/DE0000000002", "Life", "2", 1000, "", 50_000, 0],
    ["CAU/1", "Life", "2", "", 70_000, 70_000, 0],
    ["ISIN/FR0000000003", "Life", "2", "", 500_000, 400_000, 0],
]
INFORMATION = [
    ["C0040", "C0200", "C0240", "C0270", "C0280", "C0290", "C0340", "C0360", "C0370", "C0380", "C0390"],
    ["ISIN/DE0000000002", "Alder", "Alder Group", "DE", "EUR", "DE31", "", "", 50, "", ""],
    ["ISIN/FR0000000003", "Alder Finance", "Alder Group", "FR", "EUR", "LU21", 3, 5.78, "", 0.8, "2031-12-31"],
    ["ISIN/IT0000000001", "Italy", "", "ITALY", "EUR", "IT11", 3, round(DURATION, 2), "", PRICE - 0.015, "2030-06-30"],
    ["CAU/1", "Elm Bank", "", "US", "USD", "XT72", "Credit quality step 1", "", "", "", ""],
]
NAMES = {
    "C0040": "Asset ID Code",
    "C0060": "Portfolio",
    "C0090": "Asset held in unit-linked and index-linked contracts",
    "C0130": "Quantity",
    "C0140": "Par amount",
    "C0170": "Total Solvency II amount",
    "C0180": "Accrued interest",
    "C0200": "Issuer Name",
    "C0240": "Issuer Group",
    "C0270": "Issuer Country",
    "C0280": "Currency",
    "C0290": "CIC",
    "C0340": "Credit quality step",
    "C0360": "Duration",
    "C0370": "Unit Solvency II price",
    "C0380": "Unit percentage of par amount Solvency II price",
    "C0390": "Maturity date",
}
TEMPLATE = [
    [
        *("1_Portfolio_identifying_data", "4_Portfolio_currency_(B)", "6_Valuation_date"),
        *("12_CIC_code_of_the_instrument", "14_Identification_code_of_the_instrument", "19_Nominal_amount"),
        *("21_Quotation_currency_(A)", "22_Market_valuation_in_quotation_currency_(A)"),
        *("24_Market_valuation_in_portfolio_currency_(B)", "32_Interest_rate_type", "33_Coupon_rate"),
        *("37_Interest_rate_margin", "39_Maturity_date", "46_Issuer_name", "52_Issuer_country"),
        "59_Credit_quality_step",
    ],
    ["F1", "EUR", DATE, "US11", "US1", 1000, "USD", 1000, 800, "Fixed", 4.25, "", "2035-12-31", "Treasury", "US", 1],
    ["F1", "EUR", DATE, "DE21", "DE2", 100, "EUR", 100, 100, "Floating", 2.9, 0.75, "2028-12-31", "Birch", "DE", 2],
    ["F1", "EUR", DATE, "BR31", "BR3", "", "BRL", 600, 100, "", "", "", "", "Cedar", "BR", 9],
]


def text(rows):
    return "\n".join(",".join(map(str, row)) for row in rows)


def by_name(rows):
    return [[NAMES[code] for code in rows[0]], *rows[1:]]


def with_both_headers(rows):
    return [by_name(rows)[0], *rows]


def changed(rows, row, column, cell):
    rows = [list(each) for each in rows]
    rows[row][column] = cell
    return rows


def read(file, **settings):
    return read_holdings(HoldingsSource(file=file, **settings), "EUR", DATE)


def two_files(write, positions=POSITIONS, information=INFORMATION, **settings):
    return read(write(text(positions), "a.csv"), asset_information=write(text(information), "b.csv"), **settings)


def workbook(path, sheets):
    with xlsxwriter.Workbook(path) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return str(path)


def joined_table():
    described = {row[0]: row[1:] for row in INFORMATION}
    return [[*row, *described[row[0]]] for row in POSITIONS]


def listed_together(write):
    files = [
        HoldingsSource(file=write(text(rows), name)) for rows, name in ((INFORMATION, "b.csv"), (POSITIONS, "a.csv"))
    ]
    (source,) = paired(files)
    return read_holdings(source, "EUR", DATE)


LAYOUTS = {
    "two files": lambda write, _: two_files(write),
    "by name": lambda write, _: two_files(write, by_name(POSITIONS), by_name(INFORMATION)),
    "names above codes": lambda write, _: two_files(write, *map(with_both_headers, (POSITIONS, INFORMATION))),
    "a list of files": lambda write, _: listed_together(write),
    "one table": lambda write, _: read(write(text(joined_table()))),
    "one below the other": lambda write, _: read(
        write(text([["Information on positions held"], *POSITIONS, [""], ["Information on assets"], *INFORMATION]))
    ),
    "with a total": lambda write, _: two_files(
        write, [*POSITIONS, ["", "", "", "", "", sum(row[5] for row in POSITIONS[1:]), 15_000]]
    ),
    "two bare sheets": lambda _, folder: read(workbook(folder / "assets.xlsx", {"A": POSITIONS, "B": INFORMATION})),
    "two sheets": lambda _, folder: read(
        workbook(
            folder / "assets.xlsx",
            {"Cover": [["Report", 2025]], "S.06.02.01.01": POSITIONS, "S.06.02.01.02": with_both_headers(INFORMATION)},
        )
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_list_of_assets_in_every_layout(layout, write, tmp_path):
    reading = LAYOUTS[layout](write, tmp_path)
    table = reading.table
    assert table["kind"].tolist() == ["government_bond", "equity_type1", "equity_type1", "cash", "corporate_bond"]
    assert table["value"].tolist() == approx([1_000_000 * PRICE, 200_000, 50_000, 70_000, 400_000])
    assert table["issuer"].tolist() == ["Italy", "Alder Group", "Alder Group", "Elm Bank", "Alder Group"]
    assert table["step"].tolist() == [3, -1, -1, 1, 3]
    assert table["currency"].tolist() == ["EUR", "EUR", "EUR", "USD", "EUR"]
    bonds = table.loc[[0, 4], ["years_to_maturity", "nominal", "coupon"]].to_numpy().ravel()
    assert bonds == approx([4.5, 1_000_000, 0.03, 6, 500_000, 0], abs=2e-4)
    assert "CIC 31: 2 holdings worth 250,000 taken as equity_type1" in caveats(reading)


def test_both_files_are_in_the_audit_trail(write):
    ((name, second),) = two_files(write).parts
    assert name.endswith("b.csv") and len(second.sha256) == 64


@pytest.mark.parametrize(
    ("cic", "country", "currency", "kind"),
    [
        ("LU11", "IT", "EUR", "government_bond"),
        ("IT11", "IT", "USD", "corporate_bond"),
        ("PL11", "PL", "PLN", "government_bond"),
        ("LU11", "PL", "EUR", "corporate_bond"),
        ("US11", "US", "USD", "other_government_bond"),
        ("DE13", "DE", "EUR", "government_bond"),
        ("IT14", "IT", "EUR", "other_government_bond"),
        ("DE27", "DE", "EUR", "covered_bond"),
        ("JP31", "JP", "JPY", "equity_type1"),
        ("HK31", "DE", "HKD", "equity_type2"),
        ("XL31", "DE", "EUR", "equity_type2"),
        ("XL41", "LU", "EUR", "investment_fund"),
        ("XT74", "DE", "EUR", "corporate_bond"),
        ("XT91", "IT", "EUR", "property"),
        *((f"XL{code}", "DE", "EUR", None) for code in ("52", "62", "84", "A1", "B1", "C1", "D1", "E2", "F1")),
    ],
)
def test_the_kind_of_each_code(cic, country, currency, kind):
    assert classify(Asset(cic, country, currency), DATE).kind == kind


def test_the_euro_is_a_states_own_from_the_year_it_joined():
    kinds = [classify(Asset("BG11", "BG", "EUR"), dt.date(year, 6, 30)).kind for year in (2025, 2026)]
    assert kinds == ["corporate_bond", "government_bond"]


def test_structured_products_are_refused_until_the_user_chooses(write):
    notes = changed(INFORMATION, 2, 5, "LU52")
    with pytest.raises(InputError, match=r"b\.csv, row 3.*'LU52' stands for structured notes.*worth 400,000"):
        two_files(write, information=notes)
    for kinds in ({"CIC 5": "equity_type2"}, {"CIC 5": "property", "FR0000000003": "equity_type2"}):
        assert two_files(write, information=notes, kinds=kinds).table["kind"][4] == "equity_type2"


def test_derivatives_are_refused_and_a_warning_once_left_out(write):
    forward = ["F1", "EUR", DATE, "XLE2", "FX1", 900, "USD", -10, -8, "", "", "", "2026-03-31", "Elm", "US", 1]
    file = write(text([*TEMPLATE, forward]))
    with pytest.raises(InputError, match=r"row 5.*forwards.*Derivatives are not modelled"):
        read(file)
    reading = read(file, kinds={"CIC E": "leave_out"})
    assert len(reading.table) == 3 and "left out, as kinds says; their risk is not counted" in warnings_of(reading)


@pytest.mark.parametrize(
    ("positions", "information", "cause"),
    [
        (POSITIONS, INFORMATION[:-1], r"row 5.*'CAU/1' is not in b\.csv"),
        (POSITIONS, [*INFORMATION, changed(INFORMATION, 1, 5, "DE21")[1]], "described twice"),
        (changed(POSITIONS, 2, 5, ""), INFORMATION, r"row 3.*amount is missing"),
        (POSITIONS, changed(INFORMATION, 1, 5, "Equity"), r"b\.csv, row 2.*no CIC code"),
        (POSITIONS, changed(INFORMATION, 3, 3, ""), "country is missing"),
        (POSITIONS, changed(INFORMATION, 3, 6, "7"), "no credit quality step"),
        (INFORMATION, POSITIONS, "Give the positions held as file"),
    ],
)
def test_tables_that_do_not_fit_are_refused(write, positions, information, cause):
    with pytest.raises(InputError, match=cause):
        two_files(write, positions, information)


def test_positions_alone_ask_for_the_other_table(write):
    with pytest.raises(InputError, match="Set asset_information"):
        read(write(text(POSITIONS)))


def test_unit_linked_assets_are_not_the_shareholders_in_silence(write):
    linked = changed(POSITIONS, 2, 2, "1")
    assert "1 position worth 200,000, the first at row 3, held for unit-linked" in warnings_of(two_files(write, linked))
    assert two_files(write, linked, where={"C0090": 1}).table["value"].tolist() == [200_000]


def test_a_list_in_thousands_is_not_read_in_units(write):
    with pytest.raises(InputError, match=r"Set columns.value.unit"):
        two_files(write, [["Amounts in EUR thousands"], *POSITIONS])


def test_the_tripartite_template(write):
    table = read(write(text(TEMPLATE))).table
    assert table["kind"].tolist() == ["other_government_bond", "corporate_bond", "equity_type2"]
    assert (table["value"].tolist(), table["currency"].tolist()) == ([800, 100, 100], ["USD", "EUR", "BRL"])
    # The nominal of 1,000 dollars is 800 euros, and a floating bond's coupon is its margin.
    bonds = table.loc[:1, ["nominal", "coupon", "years_to_maturity"]].to_numpy().ravel()
    assert bonds == approx([800, 0.0425, 10, 100, 0.0075, 3])
    assert (table["floating"].tolist(), table["step"].tolist()) == ([False, True, False], [1, 2, -1])


def test_a_template_in_another_currency_serves_only_as_a_look_through(write):
    other_class = [["F2", "USD", *row[2:]] for row in TEMPLATE[1:]]
    inner = write(text([TEMPLATE[0], *other_class]), "fund.csv")
    with pytest.raises(InputError, match="amounts are in USD"):
        read(inner)
    own = write("id,kind,value / F2,investment_fund,5000")
    assert read(own, look_through={"F2": inner}).table["value"].tolist() == approx([4000, 500, 500])


def test_share_classes_are_never_added_up(write):
    inner = write(text([*TEMPLATE, *(["F2", *row[1:]] for row in TEMPLATE[1:3])]), "fund.csv")
    with pytest.raises(InputError, match="2 portfolios or share classes"):
        read(inner)
    assert len(read(inner, where={"1": "F1"}).table) == 3
    own = write("id,kind,value / F2,investment_fund,90")
    assert read(own, look_through={"F2": inner}).table["value"].tolist() == approx([80, 10])


def test_coupons_that_could_be_decimals_or_percent_are_refused(write):
    file = write(text(changed(TEMPLATE[:2], 1, 10, 0.0425)))
    with pytest.raises(InputError, match=r"Set columns.coupon.unit"):
        read(file)
    assert read(file, columns={"coupon": {"unit": "decimal"}}).table["coupon"][0] == approx(0.0425)


def test_a_form_of_another_date_warns(write):
    stale = [TEMPLATE[0], *([*row[:2], "2025-09-30", *row[3:]] for row in TEMPLATE[1:])]
    assert "2025-09-30" in warnings_of(read(write(text(stale))))
