"""report.html: one page that needs nothing but itself."""

import base64
from importlib import resources

import jinja2

from scrflow.report.parts import Chart, Report, printable


def _printable(value: object) -> object:
    """A macro's output is already escaped, and would be again if it lost its mark."""
    return value if hasattr(value, "__html__") else printable(value)


def render_page(report: Report) -> str:
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_printable,
    )
    environment.tests["chart"] = lambda part: isinstance(part, Chart)
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    template = resources.files("scrflow.report.formats").joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(report=report)
