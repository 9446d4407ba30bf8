"""What a stage shows in the Prefect UI. Keys are stable, so each artifact has a history over the quarters."""

import base64
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import httpx
from prefect import get_run_logger
from prefect.artifacts import (
    create_markdown_artifact,
    create_progress_artifact,
    create_table_artifact,
    update_progress_artifact,
)

from scrflow.report.formats.markdown import as_markdown, escape
from scrflow.report.parts import Chart, Part, Sheet
from scrflow.store.folder import RunFolder
from scrflow.store.writer import slug
from scrflow.tasks.runtime import runtime


def _key(folder: RunFolder, name: str) -> str:
    return f"{slug(folder.manifest.name)}-{name.replace('_', '-')}"


@contextmanager
def _optional() -> Iterator[None]:
    # The figures are safe in the run folder; a picture of them is no reason to fail.
    try:
        yield
    except httpx.HTTPError as error:
        get_run_logger().warning("An artifact could not be stored: %s", error)


def publish(folder: RunFolder, stage: str, parts: Sequence[Part]) -> None:
    manifest = folder.manifest
    record = manifest.stages[stage]
    when = f"{escape(manifest.name)} at {manifest.valuation_date}"
    with _optional():
        for part in parts:
            key, description = _key(folder, part.key), f"{escape(part.title)}: {when}"
            if isinstance(part, Chart):
                picture = f"![{escape(part.title)}](data:image/png;base64,{base64.b64encode(part.png()).decode()})"
                create_markdown_artifact(f"{picture}\n\n{escape(part.note)}", key, description)
            elif part.has_free_text:
                create_markdown_artifact(as_markdown(part), key, description)
            else:
                # A table artifact has no place for a note but its description.
                create_table_artifact(part.records(), key, f"{description}\n\n{escape(part.note)}".strip())
        if not parts:
            files = Sheet(
                "",
                "",
                [(file, value[:12]) for file, value in record.files.items()],
                {"File": "text", "SHA-256": "text"},
            )
            create_markdown_artifact(as_markdown(files), _key(folder, f"{stage}-files"), f"Files of {stage}: {when}")


@contextmanager
def progress(folder: RunFolder, stage: str, total: int) -> Iterator[Callable[[int], None]]:
    """A function that counts work done, for the terminal and for the UI."""
    listener, artifact = runtime().listener, None
    done, shown = 0, time.monotonic()
    with _optional():
        artifact = create_progress_artifact(0.0, _key(folder, f"{stage}-progress"), f"Progress of {stage}")

    def advance(amount: int) -> None:
        nonlocal done, shown
        done += amount
        share = min(done / max(total, 1), 1.0)
        listener.advanced(share)
        if artifact and time.monotonic() - shown > 2:
            shown = time.monotonic()
            with _optional():
                update_progress_artifact(artifact, 100 * share)  # type: ignore[arg-type]

    yield advance
    if artifact:
        with _optional():
            update_progress_artifact(artifact, 100.0)  # type: ignore[arg-type]
