"""The report and summary of a run that fits and tests proxies, and has no risks to give an SCR."""

from typing import Any

from scrflow.case.tables import Tables
from scrflow.report.parts import Headline, Report, Section, show, words
from scrflow.report.sections import proxy_parts
from scrflow.report.sections.case_parts import report_frame, summary_frame
from scrflow.store.proxies import headline_name

_WHERE = {"out_of_sample": "out of sample", "tail": "on the tail points"}


def summarise(run: Tables) -> dict[str, Any]:
    return summary_frame(run, {"proxy": headline_name(run), "proxy_error": proxy_parts.headline_errors(run)})


def compose(run: Tables) -> Report:
    headlines = [Headline("Proxy", words(headline_name(run)), "used by scrflow predict")]
    for region, errors in proxy_parts.headline_errors(run).items():
        detail = f"on {errors['points']:,} points; mean gap {show(errors['bias'], 'money')}"
        headlines.append(
            Headline(f"Mean absolute gap {_WHERE[region]}", show(errors["mean_absolute_gap"], "money"), detail)
        )
    return report_frame(run, "proxies", headlines, [Section("Proxies", proxy_parts.proxies(run))])
