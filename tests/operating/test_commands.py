"""Commands that run no flow, and the refusal of bad configurations."""

import math
import subprocess
import sys
import tomllib

import pytest

from scrflow.config.loading import dump_config, load_config
from scrflow.config.schema import Config
from scrflow.model_points.generate import generate
from support import CASES, flags, shared


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("products.savings.equity_shar=0.2", ["products.savings", "Did you mean 'equity_share'"]),
        ("book.lapse_rate=5", ["book.lapse_rate", "5% is 0.05"]),
        ("book.lapse_rate=true", ["book.lapse_rate", "valid number"]),
        ("book.lapse_rate=nan", ["book.lapse_rate"]),
        ("valuation_date=20061229", ["valuation_date", "2025-12-31"]),
        ("book.model_points=absent.csv", ["absent.csv", "no such file"]),
        ("market.rates.risk_premium=-0.5", ["explode"]),
        ("market.equity.beta=0.99", ["not stationary"]),
        ("risks.laps={distribution='normal', sd=0.1}", ["Did you mean 'lapse'"]),
        ("risks.lapse={distribution='model'}", ["only short_rate and equity"]),
        ("risks.lapse.low=-2", ["risks.lapse", "from -1"]),
        ("risks.lapse.low=1", ["must be below high"]),
        ("capital.correlations=[['lapse','equity',0.5]]", ["'equity' is not under [risks]"]),
        (
            "capital.correlations=[['lapse','long_rate',0.9],['lapse','short_rate',0.9],['long_rate','short_rate',-0.9]]",
            ["semi-definite", "correlations = [["],
        ),
        ("simulation.real_world_scenarios=1000000000000", ["real_world_scenarios", "20000000"]),
        ("standard_formula.exposures=['disability']", ["life.disability", "given"]),
        ("nonsense", ["KEY=VALUE"]),
    ],
)
def test_bad_input_stops_with_status_2_and_writes_nothing(cli, tmp_path, setting, words):
    assert cli("run", CASES / "published", "--set", setting, "--out", tmp_path / "out").refuses(*words)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("command", "setting"), [("run", "simulation.real_world_scenarios=20000000"), ("project", "project.paths=2000000")]
)
def test_a_run_that_would_fill_the_memory_is_refused(cli, monkeypatch, tmp_path, command, setting):
    monkeypatch.setattr("scrflow.case.memory.installed_memory", lambda: 2 * 1024**3)
    answer = cli(command, CASES / "published", "--set", setting, "--out", tmp_path / "out")
    assert answer.refuses("the machine has 2.0 GB", setting.split("=")[0]) and not (tmp_path / "out").exists()


def test_ages_beyond_the_table_are_refused(cli, case):
    config = case()
    config.with_name("q.csv").write_text("age,qx\n" + "".join(f"{age},0.002\n" for age in range(30, 55)))
    assert cli("check", config, "--set", "book.mortality=q.csv").refuses(
        "model_points.csv", "row 2", "ages 40 to 59", "30 to 54"
    )


def test_broken_toml_names_the_line_and_the_likely_cause(cli, case):
    config = case()
    config.write_text(config.read_text().replace('"EUR"', "“EUR”"))
    assert cli("check", config).refuses("line 4", "straight quotation marks")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_configuration_saved_on_windows_reads_the_same(case, encoding):
    config = case()
    clean = load_config(config)
    config.write_bytes(("# café\n" + config.read_text()).replace("\n", "\r\n").encode(encoding))
    assert load_config(config) == clean


def test_paths_take_the_valuation_date(case):
    file = load_config(
        case(), ["valuation_date=2025-09-30", "book.model_points={year}Q{quarter}/{date}_{date:%d%m}.csv"]
    ).files()[0]
    assert file.endswith("published/2025Q3/2025-09-30_3009.csv")


@pytest.mark.parametrize("name", ["sample", "published", "own-product", "external", "lecture", "claims"])
def test_every_shipped_case_is_written_checked_and_survives_a_round_trip(cli, tmp_path, name):
    assert cli("init", tmp_path / "new", "--case", name).status == 0
    assert "can be read" in cli("check", tmp_path / "new/run.toml").out
    config = load_config(tmp_path / "new")
    assert dump_config(Config.model_validate(tomllib.loads(dump_config(config)))) == dump_config(config)
    assert cli("init", tmp_path / "new", "--case", name).refuses("already has")


def test_check_shows_rows_totals_and_dates(cli):
    out = cli("check").out
    assert "500 model points" in out and "1996-01-01 to 2025-12-31" in out and "GB of memory" in out


def test_the_sample_leaves_no_risk_out_and_a_smaller_set_is_warned_of(cli):
    assert "leaves out" not in cli("check").err
    only_lapse = ["--set", "risks={mass_lapse={distribution='normal', sd=0.1}}", "--set", "capital.correlations=[]"]
    named = "spread, sovereign_spread, credit_loss, currency, longevity, mortality, catastrophe, expense, which"
    assert f"property, {named}" in cli("check", *only_lapse).err


def test_valuing_a_file_of_points_says_what_it_skipped(cli, tmp_path):
    (tmp_path / "points.csv").write_text("long_rate,short_rate,equity_drift,lapse\n0,0,0,0.1\nPrepared in May\n")
    answer = cli("value", CASES / "published", "--points", tmp_path / "points.csv", "--pairs", 2)
    assert len(answer.out.splitlines()) == 2 and "skipped a footer" in answer.err


def test_a_file_that_would_not_be_written_is_refused(cli, tmp_path):
    assert cli("value", CASES / "published", "--out", tmp_path / "value.csv").refuses("--out", "--points")


def test_the_standard_formula_alone_repeats_the_caveats_about_the_book(cli):
    sizes = flags({"standard_formula.pairs": 32, "simulation.opening_pairs": 32})
    assert "creates money" in " ".join(cli("standard-formula", CASES / "published", "--json", *sizes).json["warnings"])


def test_the_curve_without_a_file_is_cirs_own(cli):
    flat = flags({f"market.rates.{name}": 0.03 for name in ("long_rate", "short_rate")})
    flat += flags({"market.rates.volatility": 0, "market.rates.risk_premium": 0})
    spot = cli("curve", CASES / "published", *flat, "--json").json["spot"]
    assert list(spot.values()) == pytest.approx([math.expm1(0.03)] * 150)
    assert "3.045%" in cli("curve", CASES / "published", *flat).out


@pytest.mark.parametrize(
    ("arguments", "years"), [(["curve"], 150), (["scenarios", "--pairs", 1, "--years", 2], 22), (["check"], 21)]
)
def test_a_curve_that_is_too_short_says_so(cli, case, arguments, years):
    config = case()
    config.with_name("curve.csv").write_text("maturity,rate\n1,0.02\n10,0.03\n")
    answer = cli(*arguments, config, "--set", "market.curve=curve.csv")
    assert answer.status == 0 and f"ends at 10 years and is needed to {years};" in answer.err


def test_a_curve_of_another_date_says_so(cli):
    file = shared("data/eiopa/EIOPA_RFR_20201231_Term_Structures.xlsx")
    assert "is that of 2020-12-31" in cli("curve", CASES / "published", *flags({"market.curve": str(file)})).err


def test_a_file_of_points_keeps_its_own_values_and_its_text(cli, tmp_path):
    (tmp_path / "points.csv").write_text("long_rate,short_rate,equity_drift,lapse,value,note\n0,0,0,0,7,=A1\n")
    answer = cli("value", CASES / "published", "--points", tmp_path / "points.csv", "--pairs", 2)
    header, row = (line.split(",") for line in answer.out.splitlines())
    assert (header[4:7], row[4:6]) == (["value_given", "note", "value"], ["7", "'=A1"]) and "apostrophe" in answer.err


def test_the_shipped_files_are_what_their_generator_writes(tmp_path):
    generate(tmp_path)
    files = list(tmp_path.glob("*/*.csv"))
    assert len(files) == 29
    for file in files:
        assert file.read_bytes() == (CASES / file.relative_to(tmp_path)).read_bytes()


@pytest.mark.system
@pytest.mark.parametrize(
    ("arguments", "absent"),
    [
        (["--help"], ["prefect", "numba", "pandas", "numpy"]),
        (["value", CASES / "published", "--pairs", "2"], ["prefect"]),
        (["standard-formula", CASES / "published", "--set", "standard_formula.pairs=32"], ["prefect"]),
        (["run", CASES / "published", "--set", "seed=-1"], ["prefect"]),
    ],
)
def test_commands_import_only_what_they_need(arguments, absent):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "scrflow", *arguments], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and not imported & set(absent) and "Traceback" not in done.stderr
