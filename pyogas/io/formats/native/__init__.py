"""The native format: a directory of CSV files or a workbook of sheets, named after the tables."""
