"""The roll-forward between quarters: a stored run after a market move."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scrflow._errors import Caveat, DataNote, DataWarning, InputError, ModelWarning, suggest
from scrflow.capital.measures import Estimate
from scrflow.capital.real_world import REPLICATES
from scrflow.case.inputs import read_inputs
from scrflow.case.market import market_of
from scrflow.case.position import combining, coverages_of, discount_of, own_funds_of, partial_model_of, result_of
from scrflow.case.preflight import file_hash
from scrflow.case.world import check_shocks
from scrflow.config.market import MarketSection
from scrflow.config.schema import Config, settings_of
from scrflow.inputs.model_points import AMOUNTS
from scrflow.report.parts import Cell, Format, Sheet
from scrflow.solvency.what_if import REFIT_SHARE, Standing, after_move, before_and_after, drifted
from scrflow.store.folder import RunFolder
from scrflow.store.proxies import headline_proxy, tested_gaps
from scrflow.valuation.design import outside


@dataclass(frozen=True)
class WhatIf:
    shocks: Mapping[str, float]
    before: Standing
    after: Standing
    caveats: list[Caveat]

    def summary(self) -> dict[str, Any]:
        before, after = (
            {"own_funds": s.own_funds.value, "scr": s.scr.value, "ratio": s.ratio, "solvency_ratio": s.solvency_ratio}
            for s in (self.before, self.after)
        )
        errors = {"own_funds": self.after.own_funds.standard_error, "scr": self.after.scr.standard_error}
        return after | {
            "standard_errors": errors,
            "before": before,
            "shocks": dict(self.shocks),
            "warnings": list(map(str, self.caveats)),
        }

    def sheet(self) -> Sheet:
        old, new = self.before, self.after
        rows: list[tuple[Any, ...]] = [
            ("Own funds", old.own_funds.value, new.own_funds.value, new.own_funds.standard_error),
            ("SCR", old.scr.value, new.scr.value, new.scr.standard_error),
            ("Own funds over SCR", Cell(old.ratio, "percent"), Cell(new.ratio, "percent"), None),
        ]
        if old.solvency_ratio is not None:
            rows.append(
                ("Solvency ratio", Cell(old.solvency_ratio, "percent"), Cell(new.solvency_ratio, "percent"), None)
            )
        title = f"After {', '.join(f'{name} {shock:+g}' for name, shock in self.shocks.items()) or 'no move'}"
        note = (
            "From the stored proxy, before tax; the risk margin and the formula's charges stay as they were. "
            "Only the solvency ratio has those charges, tax and tier limits."
        )
        columns: dict[str, Format] = {"Item": "text", "Before": "money", "After": "money", "Standard error": "money"}
        return Sheet("what_if", title, rows, columns, note)


def roll_forward(folder: RunFolder, shocks: Mapping[str, float], today: Config | None = None) -> WhatIf:
    summary, (name, named) = folder.summary(), headline_proxy(folder)
    if "scr" not in summary:
        raise InputError("This run has no [risks], and so no SCR to roll forward. `scrflow predict` gives its values.")
    for factor in shocks:
        if factor not in named.factors:
            raise InputError(f"--shock: this run has no factor '{factor}'. {suggest(factor, named.factors)}")
    if not folder.config.external:
        check_shocks(shocks, "--shock", market_of(folder))
    move, discount = np.array([shocks.get(factor, 0.0) for factor in named.factors]), discount_of(folder)
    scenarios = folder.read("real_world_scenarios/scenarios")[list(named.factors)].to_numpy()
    moved = after_move(
        named.proxy,
        np.ascontiguousarray(scenarios),
        REPLICATES,
        move,
        combining(folder, named.factors),
        discount,
        folder.config.capital.level,
    )

    caveats: list[Caveat] = [
        ModelWarning(f"The run failed its check {c['name']}: {c['detail']}")
        for c in summary["checks"]
        if not c["passed"]
    ]
    for k in np.flatnonzero(outside(move[None], named.ranges)[0]):
        low, high = named.ranges[k]
        caveats.append(
            ModelWarning(
                f"The move in {named.factors[k]} is outside the fitted range, {low:g} to {high:g}; "
                "the proxy only extrapolates."
            )
        )
    if (at_the_move := named.support.examine(move[None])).in_void.any():
        factors = at_the_move.void_named(named.factors)
        caveats.append(ModelWarning(f"No fitting point is near this move in {factors}; the proxy only extrapolates."))
    if (share := named.support.examine(moved.shocks[moved.in_tail]).unsupported.mean()) > 0.1 and move.any():
        caveats.append(
            ModelWarning(
                f"After the move, {share:.0%} of the scenarios beyond the quantile are outside the fitted range; "
                "the SCR is extrapolated."
            )
        )
    caveats += _changes(folder, today)

    gaps = [gap for region, gap in tested_gaps(folder, name).items() if region != "stand_alone"]
    proxy_error = discount * max(gaps) * bool(move.any())
    funds = Estimate(own_funds_of(folder), result_of(folder, "available_capital").standard_error)
    model = partial_model_of(folder, coverages_of(folder)) if folder.has("solvency/internal_model") else None
    if model and not folder.has("standard_formula/exposures"):
        caveats.append(
            ModelWarning(
                "This run's own solvency ratio left out the market and life risks that have no factor. "
                "Here their whole sub-modules count; run it again for those that a factor reaches in part."
            )
        )
    return WhatIf(shocks, *before_and_after(funds, result_of(folder, "scr"), moved, proxy_error, model), caveats)


def _totals(tables: Mapping[str, pd.DataFrame]) -> dict[str, float]:
    totals: dict[str, float] = {}
    if "model_points" in tables:
        for product, points in tables["model_points"].groupby("product"):
            totals[f"policies of {product}"] = points["count"].sum()
            totals |= {f"{name} of {product}": (points["count"] * points[name]).sum() for name in AMOUNTS}
            totals |= {
                f"mean {name} of {product}": np.average(points[name], weights=points["count"])
                for name in ("age", "years")
            }
    if "mortality" in tables:
        totals |= {
            f"mortality of {product}": rows["qx"][rows["age"] <= 90].sum()
            for product, rows in tables["mortality"].groupby("product")
        }
    if "holdings" in tables:
        totals |= {
            f"holdings of {kind}": total for kind, total in tables["holdings"].groupby("kind")["value"].sum().items()
        }
    if "fund_holdings" in tables:
        by_kind = tables["fund_holdings"].groupby(["fund", "kind"], as_index=False)["value"].sum()
        totals |= {f"{kind} in fund {fund}": total for fund, kind, total in by_kind.itertuples(index=False)}
    return totals


def _changes(folder: RunFolder, today: Config | None) -> list[Caveat]:
    """How today's book differs from the one that the proxy was fitted to."""
    then = folder.config
    if today is None:
        origins = {str(folder.where(file)): entry for file, entry in folder.manifest.inputs.items()}
        found = {
            copy: entry.origin
            for copy, entry in origins.items()
            if file_hash(Path(entry.origin)) not in (None, entry.sha256)
        }
        if not found:
            return []
        today = then.with_files(lambda copy: found.get(copy, copy))
    try:
        now = read_inputs(today.model_copy(update={"market": MarketSection()})).tables
    except InputError as error:
        return [DataWarning(f"Today's files cannot be compared with the run's: {error}")]
    stored = {
        name: folder.read(f"inputs/{name}")
        for name in ("model_points", "mortality", "holdings", "fund_holdings", "external_values", "function")
        if folder.has(f"inputs/{name}")
    }
    old, new = _totals(stored), _totals(now)
    changes = [f"{name} {old.get(name, 0):,.6g} to {new.get(name, 0):,.6g}" for name in drifted(old, new)]
    changes += [
        f"[{name}]"
        for name in ("book", "products", "funds")
        if settings_of(getattr(then, name)) != settings_of(getattr(today, name))
    ]
    changes += [
        name.replace("_", " ")
        for name in ("external_values", "function")
        if name in stored
        and not (
            name in now
            and stored[name].shape == now[name].shape
            and stored[name].astype(str).equals(now[name].astype(str))
        )
    ]
    if changes:
        return [DataWarning(f"The book has changed enough to need a refit: {'; '.join(changes)}. Run it again.")]
    return [DataNote(f"Today's book is within {REFIT_SHARE:.0%} of the run's in every total.")]
