from scrflow.case.preflight import inputs_of, reading_key
from scrflow.report import case_parts
from scrflow.store.stage import Job
from scrflow.tasks.stage import stage


@stage(shows=case_parts.inputs, fingerprint=reading_key)
def inputs(job: Job) -> None:
    """Read the folder's own copies of the input files into clean tables."""
    read = inputs_of(job.folder.config)
    job.write_all(read.tables)
    job.doubt(read.doubts)
