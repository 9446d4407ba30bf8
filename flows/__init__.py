"""The flows: the order of the stages, and the Prefect server that records them."""

# It switches Prefect's telemetry off, before any module here imports Prefect.
import scrflow.tasks  # noqa: F401
