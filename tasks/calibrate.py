from scrflow.case import calibration
from scrflow.config.schema import required
from scrflow.report import market_parts
from scrflow.store.stage import Job
from scrflow.tasks.stage import stage


def _store(job: Job, result: calibration.Calibration) -> None:
    job.write_all(result.tables())
    job.doubt(result.doubts)
    if fit := result.fit:
        detail = f"Log-likelihood {fit.log_likelihood:,.3f} on {fit.observations:,} observations."
        job.check(f"{job.recipe.name.removeprefix('calibrate_')}_fit_converged", fit.converged, detail)


@stage(["market.rates"], ["inputs/rate_history"], market_parts.rate_parameters)
def calibrate_rates(job: Job) -> None:
    """Estimate CIR by maximum likelihood, or take its parameters as given."""
    history = job.read("inputs/rate_history") if job.has("inputs/rate_history") else None
    _store(job, calibration.calibrate_rates(required(job.config.market.rates, "market.rates"), history))


@stage(["market.equity"], ["inputs/equity_history"], market_parts.equity_parameters)
def calibrate_equity(job: Job) -> None:
    """Estimate Heston-Nandi GARCH by maximum likelihood, or take its parameters as given."""
    history = job.read("inputs/equity_history") if job.has("inputs/equity_history") else None
    _store(job, calibration.calibrate_equity(required(job.config.market.equity, "market.equity"), history))
