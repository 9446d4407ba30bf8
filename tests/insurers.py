"""Two insurers' results, from the German actuarial association, as cases without risks."""

import pandas as pd

from support import ROOT

DATA = ROOT.parent / "shared/data/proxy"
# The least mean absolute error among five other proxies: on the validation rows, and on the nested tail points.
BEST_KNOWN = {1: (0.0119, 0.0303), 3: (0.0185, 0.0294)}


def rows_of(portfolio):
    tail = pd.read_csv(DATA / f"portfolio{portfolio}_nested.csv").assign(set="tail")
    return pd.concat([pd.read_csv(DATA / f"portfolio{portfolio}_results.csv.gz"), tail])


def case_of(portfolio, folder):
    rows_of(portfolio).to_csv(folder / "results.csv.gz", index=False)
    (folder / "run.toml").write_text(
        'name = "insurer"\nvaluation_date = 2025-12-31\n[external]\nvalues = "results.csv.gz"\n'
    )
    return folder
