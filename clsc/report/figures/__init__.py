"""Every figure, as plain Plotly data. The page embeds that data, and `clsc.figures` hands it to Plotly in Python."""
