"""What has been released keeps working. released.toml may gain entries, and never loses one."""

import enum
import fnmatch
import inspect
import json
import pkgutil
import re
import tomllib
import typing

import pytest
import tomli_w
import typer
from pydantic import ValidationError

from scrflow.cli import app
from scrflow.config.loading import apply_setting
from scrflow.config.schema import Config
from support import CASES, ROOT, flags

RELEASED = tomllib.loads((ROOT / "tests/release/released.toml").read_text(encoding="utf-8"))
NO_BOOK = {"name": "released", "valuation_date": "2025-12-31"}


def choices_of(command, parameter):
    annotation = typing.get_type_hints(inspect.unwrap(command.callback))[parameter.name]
    kinds = [kind for kind in (annotation, *typing.get_args(annotation)) if isinstance(kind, enum.EnumType)]
    return [choice.value for kind in kinds for choice in kind]


def usages(command, words="scrflow"):
    """Each command's arguments and flags. A first argument that is a choice counts as a sub-command."""
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    written = []
    for option in (p for p in command.params if p.param_type_name == "option"):
        values = [""] if option.is_flag else [f" {value}" for value in choices_of(command, option) or ["VALUE"]]
        written += [name + value + "..." * option.multiple for name in option.opts for value in values]
    required = sum(p.required for p in command.params)
    found = {words: {"arguments": len(arguments), "required": required, "flags": written}}
    for choice in choices_of(command, arguments[0]) if arguments else ():
        found[f"{words} {choice}"] = {"arguments": len(arguments) - 1, "required": required - 1, "flags": written}
    for name, below in getattr(command, "commands", {}).items():
        found |= usages(below, f"{words} {name}")
    return found


@pytest.mark.parametrize("words", RELEASED["commands"])
def test_a_command_keeps_its_arguments_and_flags(words):
    released = RELEASED["commands"][words]
    today = usages(typer.main.get_command(app))[words]
    assert set(released["flags"]) - set(today["flags"]) == set()
    assert today["arguments"] >= released["arguments"]
    assert today["required"] <= released["required"]


def test_the_shipped_cases_keep_their_names(cli, tmp_path):
    for name in RELEASED["names"]["cases"]:
        assert cli("init", tmp_path / name, "--case", name).status == 0


def complaints(key, value):
    """What the configuration's reader says about this key, when it is the only one given.

    In a key, NAME is a name of the user's, NAME(KIND) a product of that kind, and [] a list of tables.
    """
    document = dict(NO_BOOK)
    plain = re.sub(r"\(\w+\)", "", key)
    if kind := re.search(r"\((\w+)\)", key):
        apply_setting(document, f"products.NAME.kind='{kind[1]}'")
    for part in reversed(plain.split(".")[1:]):
        value = {part.removesuffix("[]"): [value] if part.endswith("[]") else value}
    section = plain.split(".")[0]
    if kind:
        value["NAME"] = document["products"]["NAME"] | value["NAME"]
    try:
        Config.model_validate(document | {section: value})
    except ValidationError as invalid:
        return invalid.errors()
    return []


def is_refused(key):
    name = key.rpartition(".")[2]
    return any(f"'{name}'" in error["msg"] for error in complaints(key, {}))


def test_every_configuration_key_is_still_read():
    keys = RELEASED["configuration"]["keys"]
    assert [key for key in keys if is_refused(key)] == []
    # Otherwise a section that was dropped, or that swallows any key, would pass.
    assert [key for key in keys if not is_refused(f"{key}_misspelt")] == []


@pytest.mark.parametrize("key", RELEASED["configuration"]["choices"])
def test_a_key_keeps_its_choices(key):
    name = key.rpartition(".")[2].removesuffix("[]")

    def is_allowed(choice):
        return not any(name in error["loc"][-2:] for error in complaints(key, choice))

    assert [choice for choice in RELEASED["configuration"]["choices"][key] if not is_allowed(choice)] == []
    assert not is_allowed("no such choice")


@pytest.mark.parametrize("key", RELEASED["columns"]["fields"])
def test_every_field_can_still_be_mapped_to_a_column(cli, key):
    files = {
        "book.model_points": ("published", "model_points.csv"),
        "assets.holdings": ("published", "../sample/holdings.csv"),
        "external.values": ("external", "results.csv"),
    }
    case, file = files[key]

    def looks_for_the_column(field):
        source = flags({f"{key}.file": file, f"{key}.columns.{field}": "absent"})
        return "'absent'" in cli("check", CASES / case, *source).err

    assert [field for field in RELEASED["columns"]["fields"][key] if not looks_for_the_column(field)] == []
    assert not looks_for_the_column("misspelt")


@pytest.mark.parametrize("field", RELEASED["columns"]["units"])
def test_a_column_keeps_its_units(cli, tmp_path, field):
    (tmp_path / "bond.csv").write_text("kind,value,years_to_maturity,coupon\ngovernment_bond,100,24,0.02\n")
    (tmp_path / "run.toml").write_text(tomli_w.dumps(NO_BOOK | {"assets": {"holdings": "bond.csv"}}))
    for unit in RELEASED["columns"]["units"][field]:
        assert cli("check", tmp_path, "--set", f"assets.holdings.columns.{field}.unit={unit}").status == 0, unit


@pytest.fixture
def formula(cli, tmp_path):
    """The standard formula without a book, under both regimes."""

    def compute(settings):
        (tmp_path / "run.toml").write_text(tomli_w.dumps(NO_BOOK | {"standard_formula": {"regime": "both"}}))
        dotted = {f"standard_formula.{key}": value for key, value in settings.items()}
        return cli("standard-formula", tmp_path, "--json", *flags(dotted)).json

    return compute


@pytest.mark.parametrize("depth", [0, 1, 2])
@pytest.mark.parametrize("sides", [[""], [".gross", ".net"]], ids=["amount", "gross and net"])
def test_every_charge_can_still_be_given(formula, depth, sides):
    paths = [path for path in RELEASED["standard_formula"]["given_charges"] if path.count(".") == depth]
    given = {f"given.{path}{side}": 100 for path in paths for side in sides}
    direction = {"given.market.interest_direction": "up" if len(sides) == 1 else "down"}
    needed = [{}, direction, {"given.health.catastrophe": 0}][depth]
    assert formula(given | needed)["bscr"] > 100


def test_every_amount_can_still_be_given(formula):
    given = {f"given.{name}": 10 for name in RELEASED["standard_formula"]["given_amounts"]}
    assert formula(given | {"given.life": 100})["operational"] == 10


@pytest.mark.parametrize("regime", ["2026", "2027"])
def test_every_legal_parameter_can_still_be_set_in_its_form(formula, regime):
    parameters = RELEASED["standard_formula"]["parameters_2026"] | RELEASED["standard_formula"][f"parameters_{regime}"]
    given = {f"parameters.{name}": json.loads(value) for name, value in parameters.items()}
    assert formula(given | {"regime": regime, "given.life": 100})["bscr"] == 100


def test_every_risk_factor_can_still_be_shocked(cli):
    names = RELEASED["names"]["risk_factors"]
    shocks = [part for name in names for part in ("--shock", f"{name}=0.01")]
    answer = cli("value", CASES / "published", "--pairs", 2, "--json", *shocks).json
    assert answer["shocks"] == dict.fromkeys(names, 0.01)


def keys_in(value, prefix=""):
    if isinstance(value, list):
        return {key for entry in value for key in keys_in(entry, f"{prefix}[]")}
    if not isinstance(value, dict):
        return set()
    paths = {f"{prefix}.{name}".lstrip("."): part for name, part in value.items()}
    return {*paths, *(key for path, part in paths.items() for key in keys_in(part, path))}


@pytest.fixture
def output_of(cli, request, tmp_path):
    """The JSON of each entry of [json]. The flows' are those of runs that other tests need too."""
    history = CASES / "sample/market_history.csv"
    few_pairs = flags({"standard_formula.pairs": 32, "simulation.opening_pairs": 32})
    few_scenarios = flags({"simulation.real_world_scenarios": 32_000})
    stored = sorted(ROOT.glob("tests/runs/format_1/published_*"))[0]

    def output(name):
        if name in ("project", "claims"):
            return request.getfixturevalue(f"{name}_summary")
        run = request.getfixturevalue("quick_run").path
        if name == "verify, damaged":
            (request.getfixturevalue("run_copy") / "capital/results.parquet").unlink()
            return json.loads(cli("verify", request.getfixturevalue("run_copy"), "--json").out)
        if name == "verify --recompute":
            return cli("verify", output("claims")["run_dir"], "--recompute", "--json").json
        arguments = {
            "run": ["resume", run],
            "run, external": ["run", CASES / "external", "--out", tmp_path, *few_scenarios],
            "check": ["check", CASES / "published"],
            "value": ["value", CASES / "published", "--pairs", 2],
            "value --trace": ["value", CASES / "published", "--trace", "1"],
            "standard-formula": ["standard-formula", CASES / "sample", "--regime", "both", *few_pairs],
            "calibrate rates": ["calibrate", "rates", history, "--column", "rate_3m", "--unit", "percent"],
            "calibrate equity": ["calibrate", "equity", history, "--column", "equity_index"],
            "curve": ["curve", CASES / "sample"],
            "what-if": ["what-if", run, "--shock", "lapse=0.1"],
            "verify": ["verify", run],
            "runs": ["runs", "--out", run.parent],
            "compare": ["compare", stored, run],
        }
        return cli(*arguments[name], "--json").json

    return output


SLOW = ("run, external", "standard-formula", "verify --recompute")


@pytest.mark.system
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.system] * (name in SLOW)) for name in RELEASED["json"]]
)
def test_json_keeps_its_keys(output_of, name):
    today = keys_in(output_of(name))
    patterns = {key: key.replace("[]", "[[]]") for key in RELEASED["json"][name]}
    assert [key for key, pattern in patterns.items() if not fnmatch.filter(today, pattern)] == []


def parameters_of(function):
    """Each as it is written in a signature, without its annotation."""
    signature = inspect.signature(getattr(function, "fn", function))
    return [
        "*" * (p.kind is p.KEYWORD_ONLY) + p.name + ("" if p.default is p.empty else f"={p.default!r}")
        for p in signature.parameters.values()
    ]


@pytest.mark.parametrize("name", RELEASED["python"]["functions"])
def test_a_function_or_flow_keeps_its_parameters(name):
    released = RELEASED["python"]["functions"][name]
    today = parameters_of(pkgutil.resolve_name(name))
    by_position = [parameter for parameter in released if not parameter.startswith("*")]
    assert today[: len(by_position)] == by_position
    assert {parameter.lstrip("*") for parameter in released} <= {parameter.lstrip("*") for parameter in today}
    assert [parameter for parameter in today if "=" not in parameter and parameter not in released] == []


def test_the_other_python_names_remain():
    for name in RELEASED["python"]["values"]:
        assert pkgutil.resolve_name(name) is not None
    for name in RELEASED["python"]["properties"]:
        assert inspect.isdatadescriptor(pkgutil.resolve_name(name))
    assert issubclass(pkgutil.resolve_name("scrflow:InputError"), ValueError)
    for name, flow in RELEASED["python"]["flow_names"].items():
        assert pkgutil.resolve_name(name).name == flow
