from scrflow.case.preflight import inputs_of, reading_key
from scrflow.config.schema import Config
from scrflow.report.sections import case_parts
from scrflow.store.files import sha256, to_parquet
from scrflow.store.manifest import StageRecord
from scrflow.store.stage import Job, Recipe, caveats_table
from scrflow.tasks.stage import Stage


def _read(job: Job) -> None:
    """Read the folder's own copies of the input files into clean tables."""
    read = inputs_of(job.folder.config)
    job.write_all(read.tables)
    job.add_caveats(read.caveats)


def _is_what_we_read(config: Config, theirs: StageRecord) -> bool:
    """The files have been read already, so another run's tables need not be taken on trust."""
    read = inputs_of(config)
    tables = read.tables | ({"doubts": caveats_table(read.caveats)} if read.caveats else {})
    digests = {f"inputs/{name}": sha256(to_parquet(table)) for name, table in tables.items()}
    return theirs.digests == digests and theirs.files == {f"{name}.parquet": value for name, value in digests.items()}


inputs = Stage(Recipe("inputs", fingerprint=reading_key, accepts=_is_what_we_read), _read, case_parts.inputs)
