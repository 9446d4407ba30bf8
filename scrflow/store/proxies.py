"""A proxy as plain tables, which any tool can evaluate."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scrflow._errors import DataNote, DataWarning, Doubt, InputError, suggest
from scrflow._records import Floats
from scrflow.case.external import results_of
from scrflow.case.tables import Tables, lookup
from scrflow.proxies.basis import Basis, Marginal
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

    def range_doubts(self, shocks: Floats) -> list[Doubt]:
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
        return {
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
        marginals.append(Marginal(pieces["start"].to_numpy()[1:], pieces["origin"].to_numpy(), coefficients))
    products = tuple(tuple((k, j) for k, j in enumerate(row) if j) for row in terms[list(factors)].to_numpy().tolist())
    components, coefficients = components_of(terms)
    statistics = lookup(run.read(f"fit_{name}/statistics"), "statistic")
    # The flow's own designs fill the box of the ranges. A file's may have any shape.
    support = results_of(run).support() if run.has("inputs/external_values") else Support(ranges)
    return NamedProxy(Proxy(Basis(tuple(marginals)), products, coefficients, statistics), factors, support, components)


def load_proxies(run: Tables) -> dict[str, NamedProxy]:
    names = (match[1] for table in run.tables() if (match := re.fullmatch(r"fit_(\w+)/terms", table)))
    return {name: load_proxy(run, name) for name in names}


def headline_proxy(run: Tables) -> tuple[str, NamedProxy]:
    """The one that the configuration names, or else the one that validates best."""
    accuracy = run.read("validate/accuracy")
    name = run.config.capital.proxy or str(accuracy["proxy"][accuracy["best"]].iloc[0])
    return name, load_proxy(run, name)


def choose_proxy(run: Tables, name: str | None) -> tuple[str, NamedProxy]:
    """By name, or else the one behind the run's headline."""
    if name is None:
        return headline_proxy(run)
    if not run.has(f"fit_{name}/terms"):
        raise InputError(f"This run has no proxy '{name}'. {suggest(name, load_proxies(run))}")
    return name, load_proxy(run, name)


def accuracy_note(run: Tables, name: str) -> DataNote:
    accuracy = run.read("validate/accuracy")
    gaps = lookup(accuracy[accuracy["proxy"] == name], "region", "gap")
    regions = ", ".join(f"{region} {gap:,.{0 if gap >= 1000 else 4}f}" for region, gap in gaps.items())
    return DataNote(f"The {name} proxy's root mean square gap to the validation points, by region: {regions}.")
