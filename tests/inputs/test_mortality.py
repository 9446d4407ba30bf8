"""Select and generational tables and improvements, from the files to the rates that a product sees."""

import datetime as dt
import math
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from scrflow import InputError
from scrflow.case.inputs import read_inputs
from scrflow.case.mortality import mortality_of, valuation_year
from scrflow.config.loading import load_config
from scrflow.inputs.policy_times import months_between
from scrflow.products.mortality import birth_year
from support import ROOT, shared

CASES = ROOT / "tests/cases/misread-files"
SELECT = "age,1,2,ultimate / 60,0.001,0.002,0.003 / 61,0.004,,0.006 / 62,0.007,0.008,0.009 / 63,0.010,0.011,0.012"
YEARS = "age,1964,1965 / 59,0.011, / 60,0.012,0.002 / 61,0.013,0.003 / 62,0.014,0.004"
BASE = " / ".join(["age,qx", *(f"{age},0.01" for age in range(50, 110)), "110,1"])
ONE = "age,elapsed,term,sum_assured / 60,0,1,1000"


@pytest.fixture
def read(tmp_path):
    def inputs(mortality, points=ONE, kind="term", **files):
        for name, lines in (files | {"points": points}).items():
            (tmp_path / name).write_text(lines.replace(" / ", "\n"))
        book = f"[book]\nmodel_points = 'points'\nmortality = {{ {mortality} }}\n[products.a]\nkind = '{kind}'"
        (tmp_path / "run.toml").write_text(f"name = 'case'\nvaluation_date = 2025-12-31\n{book}")
        return read_inputs(load_config(tmp_path / "run.toml"))

    return inputs


def rates(inputs, born=1965, sex=0, product="a"):
    """(policy years, ages)."""
    mortality = mortality_of(inputs.tables["mortality"], product)
    return mortality.rates[sex, mortality.generation(np.array(born))]


def caveats(inputs):
    return " ".join(map(str, inputs.caveats))


def real(name):
    return f"file = '{shared(f'data/mortality/{name}')}'"


def test_a_plain_table_is_stored_by_age_alone_and_closed_at_old_age(read):
    inputs = read("file = 'q'", q=BASE.removesuffix(" / 110,1"))
    assert list(inputs.tables["mortality"]) == ["age", "qx", "product", "sex"]
    assert mortality_of(inputs.tables["mortality"], "a").rates.shape == (2, 1, 1, 131)
    assert rates(inputs)[0, [49, 50, 109, 110, 130]].tolist() == [0, 0.01, 0.01, 1, 1]


def test_a_select_table_by_attained_age_falls_back_on_the_ultimate_rate(read):
    q = rates(read("file = 'q', layout = 'select_by_attained_age'", q=SELECT))
    assert q[:, 60:63].tolist() == [[0.001, 0.004, 0.007], [0.002, 0.006, 0.008], [0.003, 0.006, 0.009]]


def test_a_select_table_by_entry_age_moves_along_its_row(read):
    points = "age,term,sum_assured / 60,6,1000"
    q = rates(read("file = 'q', layout = 'select_by_entry_age'", points, q=SELECT))
    assert [q[min(year, 2), 60 + year] for year in range(6)] == [0.001, 0.002, 0.003, 0.006, 0.009, 0.012]


def test_columns_of_years_are_generations_or_periods_as_told(read):
    by_birth = read("file = 'q', layout = 'birth_years'", q=YEARS)
    assert [rates(by_birth, born)[0, 61] for born in (1900, 1964, 1965, 2000)] == [0.013, 0.013, 0.003, 0.003]
    assert rates(read("file = 'q', column = '1964'", q=YEARS))[0, 61] == 0.013
    by_period = read("file = 'q', layout = 'calendar_years'", q=YEARS.replace("1964,1965", "2025,2026"))
    assert rates(by_period, 1965)[0, 59:63].tolist() == [0.011, 0.012, 0.003, 0.004]


def test_each_sex_may_have_its_own_kind_of_table(read):
    both = "male = { file = 'm', layout = 'birth_years' }, female = { file = 'f', layout = 'select_by_attained_age' }"
    inputs = read(both, "age,sex,term,sum_assured / 60,M,2,1 / 60,F,2,1", m=YEARS, f=SELECT)
    assert rates(inputs, 1964, sex=0)[:, 62].tolist() == [0.014] * 3
    assert rates(inputs, 1965, sex=1)[:, 62].tolist() == [0.007, 0.008, 0.009]


def test_a_generation_that_starts_after_entry_is_extended_backwards(read):
    inputs = read("file = 'q', layout = 'birth_years'", "age,elapsed,term,sum_assured / 60.5,20,22,1", q=YEARS)
    assert rates(inputs)[0, 40:62].tolist() == [0.002] * 21 + [0.003]
    assert "its earliest rate stands for the ages before" in caveats(inputs)


def test_one_rate_of_improvement_compounds_from_the_base_year(read):
    inputs = read("file = 'q', improvement = 0.02, base_year = 2020", q=BASE)
    assert rates(inputs)[0, [50, 55, 60, 110]] == pytest.approx([0.01 / 0.98**5, 0.01, 0.01 * 0.98**5, 1])
    assert rates(inputs, 2085)[0, 60] == pytest.approx(0.01 * 0.98**125)


def test_improvements_by_age_by_year_and_exponential(read):
    def improved(scale, lines):
        return rates(read(f"file = 'q', base_year = 2023, improvement = {scale}", q=BASE, scale=lines))[0] / 0.01

    by_age = "age,men / 60,1 / 61,-2"
    assert improved("{ file = 'scale', unit = 'percent' }", by_age)[59:63] == pytest.approx(
        [0.99, 0.99**2, 1.02**3, 1.02**4]
    )
    exponential = improved("{ file = 'scale', unit = 'percent', exponential = true }", by_age)
    assert exponential[60] == pytest.approx(math.exp(-0.02))
    by_year = "age,2023,2024,2025 / 60,0.1,0.01,0.02 / 61,0.1,0.03,0.04"
    cells = {60: (0.1, 0.01, 0.02), 61: (0.1, 0.03, 0.04)}
    axes = "".join(
        f'<Axis t="{age}"><Axis>' + "".join(f'<Y t="{2023 + k}">{x}</Y>' for k, x in enumerate(row)) + "</Axis></Axis>"
        for age, row in cells.items()
    )
    xml = f'<XTbML><Table><AxisDef id="Age"/><AxisDef id="Year"/><Values>{axes}</Values></Table></XTbML>'
    for lines in (by_year, xml):
        expected = [1 / 0.9, 1 / 0.9, 1, 0.99, 0.99 * 0.98, 0.97 * 0.96**2]
        assert improved("'scale'", lines)[56:62] == pytest.approx(expected)


def test_a_select_table_improves_in_every_policy_year(read):
    inputs = read("file = 'q', layout = 'select_by_attained_age', improvement = 0.1, base_year = 2024", q=SELECT)
    assert rates(inputs)[:, 60] == pytest.approx([0.0009, 0.0018, 0.0027])


def test_years_to_run_are_fractional_and_end_with_certain_death(read):
    points = "age,elapsed,term,sum_assured / 60.25,0,,1 / 60.25,9.75,10,1 / 100.5,0,30,1"
    assert read("file = 'q'", points, "annuity", q=BASE).tables["model_points"]["years"].tolist() == [50.75, 0.25, 10.5]
    endless = " / ".join(["age,qx", *(f"{age},0.01" for age in range(50, 131))])
    assert read("file = 'q'", points, "annuity", q=endless).tables["model_points"]["years"][0] == 60.75


@pytest.mark.parametrize("date", ["2025-12-31", "2024-02-29", "2025-06-30", "2026-01-01", "2025-03-31"])
def test_every_birthday_falls_in_its_own_generation(date):
    births = np.arange("1963-01-01", "1967-01-01", dtype="datetime64[D]")
    born = birth_year(valuation_year(dt.date.fromisoformat(date)), months_between(births, date) / 12)
    assert born.tolist() == [day.year for day in births.tolist()]
    assert round(valuation_year(dt.date(2025, 12, 31)), 3) == 2025.997


@pytest.mark.parametrize(
    ("mortality", "table", "point", "cause"),
    [
        ("", SELECT, "60,0,1", "select_by_attained_age.*select_by_entry_age"),
        ("", YEARS, "60,0,1", "birth_years.*calendar_years"),
        (", layout = 'birth_years'", SELECT, "60,0,1", "columns headed by years"),
        (", layout = 'select_by_entry_age'", SELECT.replace("1,2,u", "1,3,u"), "60,0,1", "without a gap"),
        (", layout = 'select_by_entry_age'", "age,0,1 / 1,900,899 / 2,890,889 / 3,880,879", "1,0,1", "not survivors"),
        (", layout = 'select_by_entry_age'", SELECT, "60,0,7", "needs mortality at ages 60 to 66"),
        (", layout = 'select_by_entry_age'", SELECT, "61,2,3", "needs mortality at ages 59 to 61"),
        (", layout = 'select_by_attained_age'", SELECT, "60.5,0,4", "needs mortality at ages 60 to 64"),
        (", layout = 'birth_years'", YEARS, "62,0,1", "lacks the generation born in 1963"),
        (", layout = 'birth_years'", YEARS, "60,0,4", "ages 60 to 63.*from 60 to 62 for those born in 1965"),
        (", layout = 'birth_years'", YEARS.replace("0.002", ""), "60,0,1", "ages 60 to 60.*from 61 to 62"),
        (", layout = 'birth_years', improvement = 0.01, base_year = 2020", YEARS, "60,0,1", "already holds"),
        (", improvement = 0.01", BASE, "60,0,1", "base_year"),
        (", improvement = 1.5, base_year = 2020", BASE, "60,0,1", "improvement"),
        (", improvement = 'percent', base_year = 2020", BASE, "60,0,1", 'unit = "percent"'),
        (", improvement = 'late', base_year = 2020", BASE, "60,0,1", "no rate for age 60 in 2021"),
    ],
)
def test_what_is_unclear_or_lacking_is_refused(read, mortality, table, point, cause):
    scales = {"percent": "age,rate / 60,1.5", "late": "age,2024,2025 / 60,0.01,0.01"}
    with pytest.raises(InputError, match=f"(?s){cause}"):
        read(f"file = 'q'{mortality}", f"age,elapsed,term,sum_assured / {point},1", q=table, **scales)


def test_xtbml_gives_one_generation_or_all(read):
    inputs = read_inputs(load_config(CASES / "xtbml-generational/run.toml"))
    assert "0.800% at 60" in inputs.files[0]["understood"] and "birth_year" not in inputs.tables["mortality"]
    file = f"file = '{CASES / 'xtbml-generational/g.xml'}'"
    with pytest.raises(InputError, match="generational, or by calendar year"):
        read(file)
    whole = read(f"{file}, layout = 'birth_years'")
    assert mortality_of(whole.tables["mortality"], "a").first_generation == 1963 and rates(whole)[0, 60] == 0.008


def test_xtbml_select_rates_are_by_entry_age(read):
    inputs = read_inputs(load_config(CASES / "xtbml-select-ultimate/run.toml"))
    q = rates(inputs, product="term")
    assert [q[0, 60], q[1, 61], q[2, 62], q[2, 60]] == [0.0048, 0.00704, 0.00968, 0.008]
    assert "0.800% at 60 (ultimate)" in inputs.files[0]["understood"] and "select_by_entry_age" in caveats(inputs)
    ultimate = read(f"file = '{CASES / 'xtbml-select-ultimate/su.xml'}', column = 'ultimate'")
    assert rates(ultimate)[:, 60].tolist() == [0.008]


def test_am92_by_attained_age_gives_the_textbook_annuity(read):
    assert "the CMI prints select rates by attained age" in caveats(read(real("xtbml_t2360_AM92.xml")))
    q = rates(read(real("xtbml_t2360_AM92.xml") + ", layout = 'select_by_attained_age'"))
    assert [q[0, 60], q[1, 61], q[2, 62], q[2, 120]] == [0.005774, 0.00868, 0.010112, 1]
    alive = np.cumprod([1, *(1 - q[min(year, 2), 60 + year] for year in range(61))])
    assert (alive / 1.04 ** np.arange(62)).sum() == pytest.approx(14.167, abs=5e-4)


def test_tgf05_holds_survivors_by_generation(read):
    inputs = read(real("xtbml_t1577_TGF05.xml"), "age,elapsed,sum_assured / 60,35,1", "annuity")
    assert rates(inputs, 1965)[0, [25, 31, 95, 120]] == pytest.approx([0.0003, 0.0003, 1 - 0.4633 / 0.50921, 1])
    assert rates(inputs, 1900)[0, 96] == pytest.approx(1 - 0.80356)
    assert rates(inputs, 2005)[0, 0] == pytest.approx(1 - 0.99745)
    assert inputs.tables["model_points"]["years"].tolist() == [61]
    assert rates(read(real("xtbml_t1577_TGF05.xml") + ", column = '1965'"))[0, 31] == pytest.approx(0.0003)


def test_lifelibs_table_has_five_select_years(read):
    if (lifelib := find_spec("lifelib")) is None:
        pytest.skip("lifelib is not installed")
    file = Path(lifelib.origin).parent / "libraries/basiclife/BasicTerm_ME/mort_table.xlsx"
    q = rates(read(f"file = '{file}', layout = 'select_by_attained_age'"))
    assert q[:, 18] == pytest.approx([0.000231, 0.000254, 0.000280, 0.000308, 0.000338, 0.000372], abs=5e-7)
