"""A toy projection system, in place of yours."""

import numpy as np
import pandas as pd


def value(shocks: pd.DataFrame) -> pd.DataFrame:
    """One row of shocks in, one row of components out."""
    rates, equity, lapse = shocks["rates"], shocks["equity"], shocks["lapse"]
    assets = 800 * np.exp(-6 * rates) + 200 * (1 + equity)
    # Policyholders share in equity gains and losses; below a fall of 20% their bonuses are cut harder.
    bonuses = 60 * equity + 50 * np.minimum(equity + 0.2, 0)
    provisions = (820 + bonuses) * np.exp(-9 * rates) + 45 * lapse * (1 + 20 * rates + 0.5 * equity)
    return pd.DataFrame({"assets": assets, "technical_provisions": -provisions})
