"""Workbooks for the tests of the readers."""

import openpyxl


def write_workbook(path, **sheets):
    """Write a sheet for each keyword, from its list of rows, and return `path`."""
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save(path)
    return path
