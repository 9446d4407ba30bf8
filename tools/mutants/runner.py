"""Run tests on a copy of the repository, each time in a fork of one warm interpreter."""

import ast
import importlib
import os
import resource
import shutil
import signal
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import coverage
import hypothesis
import pytest

# What a mutant may take on top of the unchanged tests before it is stopped.
_SPARE_SECONDS = 20
_SPARE_MEMORY = 4 << 30
_UNIMPORTABLE = 99


class UnreliableError(Exception):
    """The tests cannot tell a mutant from the unchanged code."""


def copy_repository(root: Path, copy: Path) -> None:
    """With flows, tasks and model_points inside the package, as they are once installed."""
    ignore = shutil.ignore_patterns("*.pyc")
    for name in ("scrflow", "tests", "model_points", "docs"):
        shutil.copytree(root / name, copy / name, ignore=ignore)
    for name in ("flows", "tasks", "model_points"):
        shutil.copytree(root / name, copy / "scrflow" / name, ignore=ignore)
    shutil.copy(root / "pyproject.toml", copy)


@dataclass(eq=False)
class _Plugin:
    """Keeps the ``wanted`` tests, in that order; or else every test that needs no Prefect server."""

    wanted: Sequence[str] | None = None
    tracer: coverage.Coverage | None = None
    seconds: dict[str, float] = field(default_factory=dict)
    failed: list[str] = field(default_factory=list)

    def pytest_sessionstart(self):
        phases = (hypothesis.Phase.explicit, hypothesis.Phase.generate)
        hypothesis.settings.register_profile("no shrinking", hypothesis.settings.default, phases=phases)
        hypothesis.settings.load_profile("no shrinking")

    def pytest_collection_modifyitems(self, items):
        fast = {i.nodeid: i for i in items if "server" not in i.fixturenames and not i.get_closest_marker("system")}
        items[:] = [fast[name] for name in self.wanted or fast if name in fast]

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item):
        if self.tracer:
            self.tracer.switch_context(item.nodeid)
        started = time.process_time()
        result = yield
        self.seconds[item.nodeid] = time.process_time() - started
        return result

    def pytest_runtest_logreport(self, report):
        if report.failed:
            self.failed.append(report.nodeid)

    pytest_collectreport = pytest_runtest_logreport


def _module_name(path: Path) -> str:
    return ".".join(path.with_suffix("").parts).removesuffix(".__init__")


def _imports(path: Path) -> set[str]:
    names = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    return names


class Runner:
    """Works in the current folder, which must be the copy. Paths are relative to it."""

    def __init__(self, sources: Sequence[Path], tests: Sequence[Path]) -> None:
        """Runs the tests once unchanged. That loads the libraries and kernels, and shows which test runs which line."""
        sys.path.insert(0, str(Path.cwd()))
        tracer = coverage.Coverage(data_file=None, config_file=False, include=[str(p.resolve()) for p in sources])
        plugin = _Plugin(tracer=tracer)
        with tracer.collect():
            status = pytest.main(["-q", "-p", "no:cacheprovider", *map(str, tests)], [plugin])
        if status:
            raise UnreliableError("The tests do not pass without a mutant.")
        if not Path(sys.modules["scrflow"].__file__).is_relative_to(Path.cwd()):
            raise UnreliableError("The tests import scrflow from outside the copy.")
        self._seconds = plugin.seconds
        self._tests_by_line = {path: tracer.get_data().contexts_by_lineno(str(path.resolve())) for path in sources}
        self._imports = {_module_name(path): _imports(path) for path in Path("scrflow").rglob("*.py")}
        # The top package imports its public names only when they are asked for.
        del self._imports["scrflow"]
        self._pass_alone: set[str] = set()

    def tests_for(self, path: Path, lines: range) -> list[str]:
        """Those that run the lines, quickest first; then those that may share a fixture or a constant with them."""
        by_line = self._tests_by_line[path]
        direct = {test for line in lines for test in by_line.get(line, ())}
        in_module = {test for tests in by_line.values() for test in tests}
        files = {test.partition("::")[0] for test in direct}
        # The empty name stands for the import, whose effects any test may see.
        chosen = [test for test in self._seconds if "" in direct or test.partition("::")[0] in files]
        return sorted(chosen, key=lambda test: (test not in direct, test not in in_module, self._seconds[test]))

    def outcome(self, path: Path, source: str, tests: Sequence[str]) -> str:
        """Of ``path`` with this ``source``: caught, stopped, survived or unimportable."""
        original = path.read_bytes()
        try:
            self._write(path, source.encode())
            status, failed = self._in_a_fork(path, tests)
        finally:
            self._write(path, original)
        if status in (pytest.ExitCode.OK, _UNIMPORTABLE):
            return "unimportable" if status else "survived"
        if status == -signal.SIGXCPU:
            return "stopped"
        # The failure counts only if the same test passes on the unchanged file.
        witnesses = [failed] if failed in tests else tests
        if failed not in self._pass_alone and self._in_a_fork(path, witnesses)[0]:
            raise UnreliableError(f"{failed or 'A test'} fails without a mutant when it is run alone.")
        if failed:
            self._pass_alone.add(failed)
        return "caught"

    @staticmethod
    def _write(path: Path, source: bytes) -> None:
        path.write_bytes(source)
        # Python would trust the bytecode of a file with the same size, written in the same second.
        Path(importlib.util.cache_from_source(path)).unlink(missing_ok=True)

    def _in_a_fork(self, path: Path, tests: Sequence[str]) -> tuple[int, str]:
        """The exit status, and the test that failed."""
        report = Path("failed.txt").resolve()
        report.write_text("")
        sys.stdout.flush()
        if child := os.fork():
            try:
                return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), report.read_text()
            except KeyboardInterrupt:
                os.kill(child, signal.SIGKILL)
                raise
        status = 1
        try:
            status = self._test(path, tests, report)
        finally:
            os._exit(status)

    def _test(self, path: Path, tests: Sequence[str], report: Path) -> int:
        silence = os.open(os.devnull, os.O_WRONLY)
        os.dup2(silence, 1)
        os.dup2(silence, 2)
        _limit(3 * sum(self._seconds[test] for test in tests) + _SPARE_SECONDS)
        self._forget(_module_name(path))
        # numba's cache would not notice a change in what a kernel inlines. Kernels still loaded keep theirs.
        if numba := sys.modules.get("numba"):
            numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = str(Path(f"kernels-{os.getpid()}").resolve())
        try:
            importlib.import_module(_module_name(path))
        except Exception:
            return _UNIMPORTABLE
        if not tests:
            return pytest.ExitCode.OK
        plugin = _Plugin(tests)
        files = dict.fromkeys(test.partition("::")[0] for test in tests)
        status = pytest.main(["-x", "--tb=no", "--assert=plain", "-p", "no:cacheprovider", *files], [plugin])
        report.write_text("".join(plugin.failed[:1]))
        return status

    def _forget(self, module: str) -> None:
        """Unload the module, whatever imports it, and the tests."""
        stale = {module}
        while more := {name for name, imported in self._imports.items() if imported & stale} - stale:
            stale |= more
        tests = str(Path("tests").resolve())
        for name, loaded in list(sys.modules.items()):
            if name in stale or str(getattr(loaded, "__dict__", {}).get("__file__")).startswith(tests):
                del sys.modules[name]
                package, _, attribute = name.rpartition(".")
                if vars(sys.modules.get(package, sys)).get(attribute) is loaded:
                    delattr(sys.modules[package], attribute)


def _limit(seconds: float) -> None:
    """Processor time, not the clock's, so that a busy machine catches no mutants."""
    resource.setrlimit(resource.RLIMIT_CPU, (int(seconds), int(seconds) + 5))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if sys.platform == "linux":
        mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (mapped + _SPARE_MEMORY,) * 2)
