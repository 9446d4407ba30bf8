"""Tables and charts of a run, and their rendering as a page, a workbook and Markdown."""
