"""The sample's book on the real curve, swaptions and histories."""

import tomllib

import pytest
import tomli_w

import scrflow
from manual import undescribed
from support import QUICK, shared

pytestmark = pytest.mark.system


def real_case(config):
    """The data have no lapses, expenses, currency or volatility of rates, so those are typed in."""

    def file(name, **keys):
        return {"file": str(shared(f"data/{name}")), **keys}

    def estimated(name, **keys):
        return {"distribution": "history", "history": file(name, **keys)}

    document = tomllib.loads(config.read_text())
    terms = [1, 2, 5, 10, 15, 20]
    swaptions = file("swaptions/schlenkrich_swaption_atm_vols.csv", unit="decimal", expiries=terms, tenors=terms)
    document["market"] |= {
        "curve": file("eiopa/EIOPA_RFR_20251231_Term_Structures.xlsx"),
        "rates": {"model": "g2", "swaptions": swaptions},
    }
    document["market"]["equity"]["history"] = file("equity/stoxx_hbrbcpe.txt", column="SX5E", start="1999-01-01")
    bund = file("curves/bund_yields_daily_1988_2024.csv", unit="percent")
    italy = {"sheet": "Monthly", "column": "spr_nfc_bund_it", "minus": "spr_nfc_dom_it", "unit": "percent"}
    houses = {"where": {"country_code": "XM"}, "start": "1999-01-01", "income_yield": 0.03}
    document["risks"] |= {
        "curve": estimated("curves/ecb_aaa_spot_daily.csv", unit="percent") | {"backtest": bund},
        "rate_volatility": {"distribution": "lognormal", "sd": 0.2},
        "equity": estimated("equity/eurostoxx50_monthly.csv"),
        "equity_volatility": estimated("equity/vix_vstoxx_monthly_1999_2023.csv", column="VSTOXX"),
        "property": estimated("property/bis_residential_nominal_quarterly.csv", **houses) | {"sd": 0.11},
        "spread": estimated("credit/BAMLC0A4CBBB.csv", unit="percent", rating="BBB"),
        "sovereign_spread": estimated("credit/gilchrist_mojon_euro_spreads.xlsx", **italy),
        "credit_loss": estimated("credit/transition_sp_1981-2016.csv"),
        "mortality": estimated("mortality/ew_male_1961_2011.csv"),
        "longevity": estimated("mortality/ew_male_1961_2011.csv"),
        "currency": {"distribution": "lognormal", "sd": 0.1},
        "lapse": {"distribution": "lognormal", "sd": 0.25},
        "expense": {"distribution": "normal", "sd": 0.05},
    }
    document["capital"]["correlations"].append(["mortality", "longevity", -0.25])
    config.write_text(tomli_w.dumps(document))
    return config


def test_the_samples_book_in_the_real_world(server, case, tmp_path):
    sizes = QUICK | {"simulation.fitting_scenarios": 4096, "simulation.resamples": 100}
    run = scrflow.run(real_case(case("sample")), out=tmp_path / "out", settings=sizes)
    summary = run.summary
    print({key: summary[key] for key in ("scr", "scr_interval", "scr_parameter_interval", "worst_years")})
    scr = summary["scr"]
    low, high = summary["scr_parameter_interval"]
    assert 0.55 * scr < low < summary["scr_interval"][0] < summary["scr_interval"][1] < high < 1.8 * scr
    assert summary["worst_years"][0] in (2008, 2011, 2022)
    assert {2008, 2011} <= set(summary["worst_years"])
    assert 0.4 * scr < summary["replay"][str(summary["worst_years"][0])] < 1.5 * scr
    assert all(check["passed"] for check in summary["checks"] if check["name"].startswith("backtest"))
    assert not undescribed(run)
