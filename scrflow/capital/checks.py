"""Whether the SCR is accurate enough to report."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from scrflow._errors import ModelWarning
from scrflow.capital.measures import Estimate, capital_scale
from scrflow.capital.model import CapitalModel
from scrflow.capital.validation import Accuracy
from scrflow.proxies.fitting import NETWORK
from scrflow.valuation.checks import Check

# Shares of the SCR.
PROXY_LIMIT = 0.02
INTERVAL_LIMIT = 0.05


@dataclass(frozen=True)
class Review:
    """``accuracy`` is each proxy's, near the quantile if the run could value points there.

    An ``is_external`` run takes its values from the user's own system.
    """

    model: CapitalModel
    scr: Estimate
    accuracy: Mapping[str, Accuracy]
    is_near_the_quantile: bool
    is_external: bool = False

    @cached_property
    def _scale(self) -> float:
        """A year's expected profit can leave the SCR near zero, and a share of it without meaning."""
        distribution = self.model.distribution
        return max(abs(self.scr.value), distribution.discount * capital_scale(distribution.values) / 4)

    @property
    def _where(self) -> str:
        return "near the quantile" if self.is_near_the_quantile else "out of sample"

    def _share(self, value: float) -> float:
        return self.model.distribution.discount * value / self._scale

    def proxy_accuracy(self) -> Check:
        name = self.model.proxy_name
        error = self._share(self.accuracy[name].error)
        resolution = self._share(self.accuracy[name].resolution)
        detail = (
            f"The {name} proxy's error {self._where} is {error:.2%} of the SCR, net of noise (limit {PROXY_LIMIT:.0%})."
        )
        if is_blurred := resolution > PROXY_LIMIT:
            advice = "value them more exactly, or add more of them" if self.is_external else "give them more pairs"
            detail += f" The validation points are too noisy to show less than {resolution:.1%}; {advice}."
        if error > PROXY_LIMIT and NETWORK not in self.accuracy:
            detail += " With thousands of fitting points, capital.network = true may do better."
        return Check("proxy_accuracy", error <= PROXY_LIMIT and not is_blurred, detail)

    def base_value(self) -> Check:
        gap = self.model.unshocked_loss
        allowed = PROXY_LIMIT * self._scale + 3 * self.model.distribution.proxy_error
        detail = f"base_value is {gap:,.6g} above the proxy at zero shocks, and that gap is part of the SCR."
        return Check("base_value", abs(gap) <= allowed, detail)

    def scr_precision(self, tolerance: float | None) -> Check:
        width = self.scr.half_width / (abs(self.scr.value) if tolerance and self.scr.value else self._scale)
        limit = tolerance or INTERVAL_LIMIT
        detail = f"The 95% interval is ± {width:.2%} of the SCR (limit {limit:.2%})."
        passed = width <= limit
        if tolerance and not passed:
            detail += " The budget is spent."
        return Check("scr_precision", passed, detail)

    def caveats(self) -> list[ModelWarning]:
        messages = []
        if self.scr.value < 0:
            messages.append(
                "The loss at this level is negative: even that year ends in a gain. The SCR is shown unfloored."
            )
        for name, accuracy in self.accuracy.items():
            share = self._share(accuracy.error)
            if name != self.model.proxy_name and share > PROXY_LIMIT:
                messages.append(
                    f"The {name} proxy is poor: its error {self._where} is {share:.1%} of the SCR. "
                    "It is shown for comparison only."
                )
        return [ModelWarning(message) for message in messages]
