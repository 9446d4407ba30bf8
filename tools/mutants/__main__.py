"""python -m tools.mutants [--size 150] [--seed 1] [PACKAGE ...]"""

import argparse
import contextlib
import math
import os
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from tools.mutants.operators import shuffled

PACKAGES = ("solvency", "standard_formula", "capital")
ROOT = Path(__file__).resolve().parents[2]


def _sources(names: list[str]) -> list[Path]:
    found = []
    for name in names:
        path = Path("scrflow", name)
        if not path.exists():
            sys.exit(f"There is no {path}.")
        found += sorted(path.rglob("*.py")) if path.is_dir() else [path]
    return found


def _tests(names: list[str]) -> list[Path]:
    """Those of the chosen packages. The standard formula's totals are tested with the solvency package."""
    packages = {Path(name).parts[0] for name in names}
    if "standard_formula" in packages:
        packages.add("solvency")
    candidates = (Path("tests", name) for name in sorted(packages))
    return [path for path in candidates if path.exists()] or sys.exit(f"tests/ has nothing for {', '.join(names)}.")


def _measure(names: list[str], size: int, seed: int) -> None:
    from tools.mutants.runner import Runner

    started = time.monotonic()
    sources = _sources(names)
    runner = Runner(sources, _tests(names))
    counts = Counter()
    for mutant in shuffled(sources, seed):
        source = mutant.path.read_text(encoding="utf-8")
        tests = runner.tests_for(mutant.path, mutant.statement)
        outcome = runner.outcome(mutant.path, mutant.apply(source), tests)
        counts[outcome] += 1
        if outcome == "survived":
            print(f"\n{mutant.path}:{mutant.line}" + " (no test runs it)" * (not tests))
            print("\n".join(f"    {line}" for line in mutant.diff(source)), flush=True)
        done = counts.total() - counts["unimportable"]
        if done == size:
            break
        if done % 25 == 0 and outcome != "unimportable":
            print(f"\n{done} of {size} tried, {counts['survived']} survived.", file=sys.stderr)
    caught = counts["caught"] + counts["stopped"]
    tried = caught + counts["survived"]
    if not tried:
        sys.exit("There is nothing to mutate.")
    share = caught / tried
    print(
        f"\nCaught {caught} of {tried} mutants: {share:.1%} ± {math.sqrt(share * (1 - share) / tried):.1%} "
        f"(seed {seed}, {time.monotonic() - started:.0f} s).\n"
        f"{counts['stopped']} of those ran too long and were stopped. "
        f"{counts['unimportable']} more could not be imported, and do not count."
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.mutants")
    parser.add_argument("packages", nargs="*", help="folders or files under scrflow/")
    parser.add_argument("--size", type=int, default=150)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if arguments.size < 1:
        parser.error("--size must be at least 1")
    names = arguments.packages or [name for name in PACKAGES if (ROOT / "scrflow" / name).exists()]

    # Before NumPy loads: a fork inherits no threads.
    os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    from tools.mutants.runner import UnreliableError, copy_repository

    with tempfile.TemporaryDirectory(prefix="scrflow-mutants-") as folder:
        copy = Path(folder).resolve() / "repository"
        copy_repository(ROOT, copy)
        os.environ["PYTEST_DEBUG_TEMPROOT"] = tempfile.tempdir = folder
        with contextlib.chdir(copy):
            try:
                _measure(names, arguments.size, arguments.seed)
            except UnreliableError as error:
                sys.exit(str(error))


if __name__ == "__main__":
    main()
