"""Tables as Markdown in which the user's text stays text."""

import re

from scrflow.report.parts import Sheet, printable


def escape(text: str) -> str:
    """Punctuation as character references, which no Markdown or HTML rule acts on."""
    return re.sub(
        r"[!-$&*/:<>@\[-`|~]|(?<=www)\.",
        lambda match: f"&#{ord(match[0])};",
        " ".join(printable(text).split()),
    )


def as_markdown(sheet: Sheet) -> str:
    alignment = ["---" if format == "text" else "--:" for format in sheet.columns.values()]
    rows = [
        list(map(escape, sheet.columns)),
        alignment,
        *([escape(text) for text in row] for row in sheet.texts()),
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows) + f"\n\n{escape(sheet.note)}"
