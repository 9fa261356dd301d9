"""The one model of a table, and its forms: text, HTML, CSV and a sheet."""
