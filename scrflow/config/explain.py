"""[explain], which `scrflow explain` writes into its own run folder."""

from scrflow._records import Record


class Explained(Record):
    """Two run folders, their ``fingerprints``, and the ``steps`` in which they differ."""

    earlier: str
    later: str
    fingerprints: tuple[str, str]
    steps: list[str]
