"""A proxy as plain tables, which any tool can evaluate."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scrflow._errors import Caveat, DataNote, DataWarning, InputError, suggest
from scrflow._records import Floats
from scrflow.case.external import results_of
from scrflow.case.tables import Tables, lookup
from scrflow.proxies.basis import BasisFunctions, FactorFunctions
from scrflow.proxies.fitting import BLENDED
from scrflow.proxies.network import Network
from scrflow.proxies.proxy import Proxy
from scrflow.proxies.support import Support

# Prefixes of column names.
COMPONENT, PROXY = "value:", "proxy:"


@dataclass(frozen=True)
class NamedProxy:
    proxy: Proxy
    factors: tuple[str, ...]
    support: Support
    components: tuple[str, ...]

    @property
    def ranges(self) -> Floats:
        return self.support.ranges

    def range_caveats(self, shocks: Floats) -> list[Caveat]:
        found = self.support.examine(shocks)
        messages = []
        if count := found.beyond_range.any(axis=1).sum():
            names = ", ".join(self.factors[k] for k in np.flatnonzero(found.beyond_range.any(axis=0)))
            messages.append(
                f"{count:,} of {len(shocks):,} rows lie outside the fitted range of {names}, "
                "where the proxy only extrapolates."
            )
        if count := found.in_void.sum():
            messages.append(
                f"{count:,} of {len(shocks):,} rows lie outside the fitted range jointly: no fitting point is near in "
                f"{found.void_named(self.factors)}, so the proxy only extrapolates."
            )
        return [DataWarning(message) for message in messages]

    def tables(self) -> dict[str, pd.DataFrame]:
        proxy = self.proxy
        pieces = []
        for factor, marginal in zip(self.factors, proxy.basis.marginals, strict=True):
            piece, function, power = (index.ravel() for index in np.indices(marginal.coefficients.shape))
            columns = {
                "factor": factor,
                "function": function + 1,
                "start": np.append(-np.inf, marginal.breaks)[piece],
                "origin": marginal.origins[piece],
                "power": power,
                "coefficient": marginal.coefficients.ravel(),
            }
            pieces.append(pd.DataFrame(columns))
        terms = {name: [dict(term).get(k, 0) for term in proxy.terms] for k, name in enumerate(self.factors)}
        coefficients = {
            COMPONENT + name: column for name, column in zip(self.components, proxy.coefficients.T, strict=True)
        }
        networks = {"networks": _networks_table(proxy.networks)} if proxy.networks else {}
        return networks | {
            "terms": pd.DataFrame({**terms, **coefficients}),
            "functions": pd.concat(pieces),
            "ranges": ranges_table(self.factors, self.ranges),
            "statistics": pd.DataFrame(
                {
                    "statistic": list(proxy.statistics),
                    "value": np.array(list(proxy.statistics.values()), float),
                }
            ),
        }


def _networks_table(networks: Sequence[Network]) -> pd.DataFrame:
    """Everything is numbered from 1, and input 0 is the constant."""
    tables = []
    for number, network in enumerate(networks, 1):
        for depth, layer in enumerate(network.layers, 1):
            unit, source = (index.ravel() for index in np.indices(layer.shape))
            weight = np.roll(layer, 1, axis=1).ravel()
            columns = {"network": number, "layer": depth, "unit": unit + 1, "input": source, "weight": weight}
            tables.append(pd.DataFrame(columns))
    return pd.concat(tables)


def _networks_of(table: pd.DataFrame) -> tuple[Network, ...]:
    def layer_of(rows: pd.DataFrame) -> Floats:
        return np.roll(rows["weight"].to_numpy().reshape(rows["unit"].nunique(), -1), -1, axis=1)

    networks = table.sort_values(["unit", "input"]).groupby("network")
    return tuple(Network(tuple(layer_of(rows) for _, rows in layers.groupby("layer"))) for _, layers in networks)


def shares_table(shares: Floats, components: Sequence[str]) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([BLENDED, components], names=["proxy", "component"])
    return pd.DataFrame({"share": shares.ravel()}, index).reset_index()


def shares_of(table: pd.DataFrame) -> Floats:
    return table["share"].to_numpy().reshape(table["proxy"].nunique(), -1)


def ranges_table(factors: tuple[str, ...], ranges: Floats) -> pd.DataFrame:
    return pd.DataFrame({"factor": factors, "low": ranges[:, 0], "high": ranges[:, 1]})


def ranges_of(table: pd.DataFrame) -> tuple[tuple[str, ...], Floats]:
    return tuple(table["factor"]), table[["low", "high"]].to_numpy()


def components_of(table: pd.DataFrame) -> tuple[tuple[str, ...], Floats]:
    columns = [name for name in table.columns if name.startswith(COMPONENT)]
    return tuple(name.removeprefix(COMPONENT) for name in columns), np.ascontiguousarray(table[columns].to_numpy())


def load_proxy(run: Tables, name: str) -> NamedProxy:
    factors, ranges = ranges_of(run.read(f"fit_{name}/ranges"))
    functions = run.read(f"fit_{name}/functions")
    terms = run.read(f"fit_{name}/terms")
    marginals = []
    for factor in factors:
        rows = functions[functions["factor"] == factor].sort_values(["start", "function", "power"])
        pieces = rows.drop_duplicates("start")
        coefficients = rows["coefficient"].to_numpy().reshape(len(pieces), rows["function"].nunique(), -1)
        marginals.append(FactorFunctions(pieces["start"].to_numpy()[1:], pieces["origin"].to_numpy(), coefficients))
    products = tuple(tuple((k, j) for k, j in enumerate(row) if j) for row in terms[list(factors)].to_numpy().tolist())
    components, coefficients = components_of(terms)
    statistics = lookup(run.read(f"fit_{name}/statistics"), "statistic")
    # The flow's own designs fill the box of the ranges. A file's may have any shape.
    support = results_of(run).support() if run.has("inputs/external_values") else Support(ranges)
    networks = _networks_of(run.read(f"fit_{name}/networks")) if run.has(f"fit_{name}/networks") else ()
    proxy = Proxy(BasisFunctions(tuple(marginals)), products, coefficients, statistics, networks)
    return NamedProxy(proxy, factors, support, components)


def load_proxies(run: Tables) -> dict[str, NamedProxy]:
    names = (match[1] for table in run.tables() if (match := re.fullmatch(r"fit_(\w+)/terms", table)))
    return {name: load_proxy(run, name) for name in names}


def headline_name(run: Tables) -> str:
    """The one that the configuration names, or else the one that validates best."""
    accuracy = run.read("validate/accuracy")
    return run.config.capital.proxy or str(accuracy["proxy"][accuracy["best"]].iloc[0])


def headline_proxy(run: Tables) -> tuple[str, NamedProxy]:
    name = headline_name(run)
    return name, load_proxy(run, name)


def choose_proxy(run: Tables, name: str | None) -> tuple[str, NamedProxy]:
    """By name, or else the one behind the run's headline."""
    if name is None:
        return headline_proxy(run)
    if not run.has(f"fit_{name}/terms"):
        raise InputError(f"This run has no proxy '{name}'. {suggest(name, load_proxies(run))}")
    return name, load_proxy(run, name)


def tested_accuracy(run: Tables) -> pd.DataFrame:
    """Each proxy's by region. One that was chosen on the validation points is given no less than the choice's error."""
    accuracy = run.read("validate/accuracy")
    if run.config.capital.proxy or not run.has("validate/choice"):
        return accuracy
    choice = run.read("validate/choice").assign(proxy=accuracy["proxy"][accuracy["best"]].iloc[0], best=True)
    both = pd.concat([accuracy, choice], ignore_index=True)
    return both.loc[both.groupby(["proxy", "region"], sort=False)["gap"].idxmax()]


def tested_gaps(run: Tables, name: str) -> dict[str, float]:
    accuracy = tested_accuracy(run)
    return lookup(accuracy[accuracy["proxy"] == name], "region", "gap")


def accuracy_note(run: Tables, name: str) -> DataNote:
    def listed(gaps: dict[str, float]) -> str:
        return ", ".join(f"{region} {gap:,.{0 if gap >= 1000 else 4}f}" for region, gap in gaps.items())

    accuracy = run.read("validate/accuracy")
    own = lookup(accuracy[accuracy["proxy"] == name], "region", "gap")
    text = f"The {name} proxy's root mean square gap to the validation points, by region: {listed(own)}."
    if larger := {region: gap for region, gap in tested_gaps(run, name).items() if gap > own[region]}:
        text += f" It was chosen on those points; allowing for that: {listed(larger)}."
    return DataNote(text)
