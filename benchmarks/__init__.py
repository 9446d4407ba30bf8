"""Each figure beside its baseline, measured in the same run: `make bench`, or `make bench ONLY=kernel`."""

import sys
from pathlib import Path

# The baselines are the tests' own reference implementations.
sys.path.append(str(Path(__file__).parent.parent / "tests"))
