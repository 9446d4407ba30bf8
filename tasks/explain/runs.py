"""The two runs that are explained, and the way between them."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from scrflow._errors import InputError
from scrflow.case.walk.steps import Walk, check_comparable
from scrflow.case.walk.waypoint import Waypoint
from scrflow.config.explain import Explained
from scrflow.config.schema import Config
from scrflow.store.files import sha256
from scrflow.store.folder import RunFolder, Trust
from scrflow.store.writer import require_trust

_LONGEST_NAME = 180


def open_pair(earlier: Path, later: Path) -> tuple[RunFolder, RunFolder]:
    """Refused unless both are whole, have an SCR, and can be compared. None of their code is run."""
    first, second = RunFolder(earlier), RunFolder(later)
    for folder in (first, second):
        if "scr" not in folder.summary() or folder.manifest.flow != "scr":
            raise InputError(f"{folder.path} has no SCR to explain. Name two folders that `scrflow run` made.")
        for file, problem in folder.damaged(folder.hashes()).items():
            raise InputError(f"{file} in {folder.path} is {problem}. `scrflow resume` repairs it.")
    check_comparable(first.config, second.config)
    return first, second


def _fingerprint(folder: RunFolder) -> str:
    """Of its inputs and tables, so a repair that restores them changes nothing."""
    digests = [stage.digests for stage in folder.manifest.stages.values()]
    return sha256(json.dumps([folder.manifest.configuration, digests], sort_keys=True).encode())


@dataclass(frozen=True)
class Runs:
    earlier: RunFolder
    later: RunFolder

    @classmethod
    def opened(cls, earlier: Path, later: Path, trust_in: Callable[[RunFolder], Trust]) -> "Runs":
        first, second = (RunFolder(each.path, each.manifest, trust_in(each)) for each in open_pair(earlier, later))
        require_trust(first)
        require_trust(second)
        return cls(first, second)

    @cached_property
    def walk(self) -> Walk:
        return Walk(Waypoint.read(self.earlier.config), Waypoint.read(self.later.config))

    @property
    def fingerprints(self) -> tuple[str, str]:
        return _fingerprint(self.earlier), _fingerprint(self.later)

    def configuration(self) -> Config:
        """Of the run that explains them."""
        later = self.later.config
        section = Explained(
            earlier=str(self.earlier.path),
            later=str(self.later.path),
            fingerprints=self.fingerprints,
            steps=list(self.walk.waypoints),
        )
        return Config(
            name=f"{later.name[:_LONGEST_NAME]}-explained",
            valuation_date=later.valuation_date,
            currency=later.currency,
            seed=self.earlier.config.seed,
            explain=section,
        )


Opener = Callable[[], Runs]
