"""Plotly figures as plain data, each with the table that says the same."""
