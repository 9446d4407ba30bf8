"""The proxies that a run fits to noisy values, by name."""

from collections.abc import Callable

from scrflow.proxies.gam import fit_gam
from scrflow.proxies.polynomial import fit_polynomial
from scrflow.proxies.proxy import Proxy, Sample

FITTERS: dict[str, Callable[[Sample, int | None], Proxy]] = {"ols": fit_polynomial, "gam": fit_gam}
"""Those of every run."""
LOSS_FUNCTION = "loss_function"
NETWORK = "network"
BLEND = "blend"
BLENDED = (*FITTERS, NETWORK)
