"""The report: one HTML file with tables and charts, which works offline."""
