"""What a column by age holds. Nothing else is taken for rates of death or survivors."""

import math

import pytest
from pytest import approx

from input_support import DATE, warnings_of
from scrflow import InputError
from scrflow.inputs.deaths import read_deaths
from scrflow.inputs.improvement import ImprovementScale, read_improvement
from scrflow.inputs.mortality import MortalityTable, read_mortality
from scrflow.inputs.risk_history import RiskHistory

Q = {age: 0.008 * 1.1 ** (age - 60) for age in range(40, 71)}
P = {age: 1 - q for age, q in Q.items()}
M = {age: -math.log(p) for age, p in P.items()}
L = {age: 0.98 * math.prod(P[x] for x in range(40, age)) for age in Q}
FLAT = {age: 0.02 - age / 10_000 for age in Q}


def lines(header, values, times=1):
    return " / ".join([header, *(f"{age},{times * value:.10f}" for age, value in values.items())])


def xtbml(content, values, name="A table"):
    cells = "".join(f'<Y t="{age}">{value}</Y>' for age, value in values.items())
    about = f"<ContentType>{content}</ContentType><TableName>{name}</TableName>"
    return f"<XTbML>{about}<Table><AxisDef id='Age'/><Axis>{cells}</Axis></Table></XTbML>"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (lines("age,px", P), {}),
        (lines("Alter,Überlebenswahrscheinlichkeit in %", P, 100), {}),
        (lines("One-year survival probabilities / age,men", P), {}),
        (lines("age,men", P), {"kind": "px"}),
        (lines("age,m(x)", M), {}),
        (lines("Italy; Death rates (period 1x1) / Age,Male", M), {}),
        (lines("age,men", L), {}),
        (lines("age,m", Q), {}),
        (lines("Mortality with improvements to 2020 / age,men", Q), {}),
        (lines("qx per 1000 and survivors / age,lx", L, 1e5), {}),
        (xtbml("Annuitant Mortality", Q), {}),
    ],
)
def test_every_form_gives_the_same_rates_of_death(write, text, options):
    reading = read_mortality(MortalityTable(file=write(text), **options))
    assert reading.table.set_index("age")["qx"][60] == approx(0.008, rel=1e-6) and not warnings_of(reading)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lines("age,men", P), 'kind = "px"'),
        (lines("age,men", P, 1000), 'kind = "px"'),
        (lines("age,px", L, 1 / 0.98), "no chance of surviving a year"),
        (lines("age,lapse rate", FLAT), "rates of lapse"),
        (lines("Alter,Trend", FLAT), "improvements"),
        (lines("Mortality improvement rates / age,rate", FLAT), "improvements"),
        (lines("age,ex", L, 40), "expectations of life"),
        (lines("age,Tx", L, 4e6), "years lived"),
        (xtbml("Termination Voluntary", FLAT), "rates of lapse"),
        (xtbml("Claim Incidence", Q), "another event than death"),
        (xtbml("", FLAT, "Improvement Scale AA"), "improvements"),
    ],
)
def test_another_measure_is_refused_by_name(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_mortality(MortalityTable(file=write(text)))


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        (lines("age,px", L), {}, "chances of reaching each age"),
        (lines("age,men", FLAT), {}, "does not rise with age"),
        (lines("age,men", Q), {"unit": "percent"}, "check the unit"),
        (lines("age,mx", M), {"kind": "qx"}, "says these are mx"),
    ],
)
def test_rates_that_are_unlike_mortality_warn(write, text, options, warning):
    assert warning in warnings_of(read_mortality(MortalityTable(file=write(text), **options)))


def test_a_mortality_table_is_neither_a_scale_nor_a_count_of_deaths(write):
    with pytest.raises(InputError, match="not a scale of improvements"):
        read_improvement(ImprovementScale(file=write(lines("age,qx", Q))), 2020)
    rates = write(" / ".join(["Death rates (period 1x1)", "Year,Age,Male", *(f"2000,{a},{m}" for a, m in M.items())]))
    with pytest.raises(InputError, match="rates, not the number of"):
        read_deaths(RiskHistory(file=rates, column="Male", exposures=rates), DATE, (40, 70))
