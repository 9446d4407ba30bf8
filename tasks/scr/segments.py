from scrflow.case.model import MODEL_SETTINGS, MODEL_TABLES, whole_model_of
from scrflow.case.opening import OpeningValues
from scrflow.case.segments import segments_table
from scrflow.report.sections import book_parts
from scrflow.store.stage import Job
from scrflow.tasks.runtime import runtime
from scrflow.tasks.scenarios import stream_of
from scrflow.tasks.stage import stage
from scrflow.valuation.model import FIGURES
from scrflow.valuation.opening import figures_by_path, mean_and_error
from scrflow.valuation.segments import segment_pairs
from scrflow.valuation.whole_book import at_the_opening


@stage([*MODEL_SETTINGS, "seed"], [*MODEL_TABLES, "opening_value"], book_parts.segments)
def segments(job: Job) -> None:
    """Share the opening values among the parts of the book that book.results_by names."""
    model = whole_model_of(job)
    books = at_the_opening(model, segment_pairs(model), stream_of(job))
    totals = mean_and_error(OpeningValues.stored(job).figures)
    table = segments_table(job, books, figures_by_path, FIGURES, totals, runtime().threads)
    job.write("results", table.drop(columns=["leakage", "leakage_error"]))
