"""A report as a page, a workbook and Markdown."""
