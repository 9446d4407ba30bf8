"""The mutants of a source file, by Cosmic Ray's operators."""

import difflib
import random
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.operators.operator import Operator
from cosmic_ray.operators.provider import OperatorProvider

# Slips that a person could make. A shift of two floats would only raise, and so flatter the tests.
_ARITHMETIC = {
    "Add": "Sub Mul",
    "Sub": "Add Mul",
    "Mul": "Div Add",
    "Div": "Mul Sub",
    "FloorDiv": "Mul",
    "Mod": "FloorDiv",
    "Pow": "Mul",
    "BitAnd": "BitOr",
    "BitOr": "BitAnd",
}
_COMPARISONS = {
    "Eq": "NotEq",
    "NotEq": "Eq",
    "Lt": "LtE Gt",
    "LtE": "Lt GtE",
    "Gt": "GtE Lt",
    "GtE": "Gt LtE",
    "Is": "IsNot",
    "IsNot": "Is",
}
_NAMES = (
    *(f"ReplaceBinaryOperator_{old}_{new}" for old, each in _ARITHMETIC.items() for new in each.split()),
    *(f"ReplaceComparisonOperator_{old}_{new}" for old, each in _COMPARISONS.items() for new in each.split()),
    *(f"ReplaceUnaryOperator_Delete_{sign}" for sign in ("USub", "Not", "Invert")),
    "AddNot",
    "ReplaceTrueWithFalse",
    "ReplaceFalseWithTrue",
    "ReplaceAndWithOr",
    "ReplaceOrWithAnd",
    "ReplaceBreakWithContinue",
    "ReplaceContinueWithBreak",
    "NumberReplacer",
    "ZeroIterationForLoop",
)


class Opposite(Operator):
    """A floor for a cap, or a running total with the wrong sign. Cosmic Ray has neither."""

    _PAIRS = (("max", "min"), ("maximum", "minimum"), ("any", "all"), ("+=", "-="), ("*=", "/="))
    _OTHER = {old: new for pair in _PAIRS for old, new in (pair, pair[::-1])}

    def mutation_positions(self, node):
        if node.type in ("name", "operator") and node.value in self._OTHER:
            yield node.start_pos, node.end_pos

    def mutate(self, node, index):
        node.value = self._OTHER[node.value]
        return node

    @classmethod
    def examples(cls):
        return ()


OPERATORS = (*(OperatorProvider()[name]() for name in _NAMES), Opposite())


@dataclass(frozen=True)
class Mutant:
    """``statement`` is the lines of the statement that it changes."""

    path: Path
    line: int
    statement: range
    operator: Operator
    occurrence: int

    def apply(self, source: str) -> str:
        return mutate_code(source, self.operator, self.occurrence)

    def diff(self, source: str) -> list[str]:
        lines = difflib.ndiff(source.splitlines(), self.apply(source).splitlines())
        return [f"{line[0]} {line[2:].strip()}" for line in lines if line[0] in "+-"]


def _computes_nothing(node) -> bool:
    """A union of types, a dataclass's options, or zip's check of lengths."""
    if node.parent is not None and node.parent.get_code().strip() == "strict=True":
        return True
    if (decorator := node.search_ancestor("decorator")) and "dataclass" in decorator.get_code():
        return True
    is_bar = getattr(node, "value", None) == "|"
    while is_bar and node.parent is not None:
        before = node.get_previous_sibling()
        if before in ("->", ":") and node.parent.type in ("funcdef", "tfpdef", "annassign"):
            return True
        node = node.parent
    return False


def places(path: Path) -> list[list[Mutant]]:
    """The mutants of each place in the file that can be mutated."""
    nodes = list(ast_nodes(get_ast(path.read_text(encoding="utf-8"))))
    found = defaultdict(list)
    for operator in OPERATORS:
        positions = ((node, span) for node in nodes for span in operator.mutation_positions(node))
        for occurrence, (node, span) in enumerate(positions):
            if not _computes_nothing(node):
                line = span[0][0]
                statement = node.search_ancestor("simple_stmt")
                lines = range(statement.start_pos[0], statement.end_pos[0]) if statement else range(line, line + 1)
                found[span].append(Mutant(path, line, lines, operator, occurrence))
    return [found[span] for span in sorted(found)]


def shuffled(paths: Iterable[Path], seed: int) -> Iterator[Mutant]:
    """One mutant of every place, in a random order."""
    generator = random.Random(seed)
    everywhere = [place for path in sorted(paths) for place in places(path)]
    generator.shuffle(everywhere)
    return (generator.choice(place) for place in everywhere)
