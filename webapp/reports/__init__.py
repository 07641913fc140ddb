"""A report as HTML, with or without a database."""
