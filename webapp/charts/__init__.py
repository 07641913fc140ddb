"""A report's charts as Plotly figures."""
