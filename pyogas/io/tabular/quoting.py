"""Text that would not survive as it is gets an apostrophe in front, as in a spreadsheet. Reading takes it off."""

import re

# Cells are trimmed on reading. In CSV, formulas must be disarmed too, and "# " would start a comment.
PADDED = re.compile(r"'*\s|.*\s\Z", re.DOTALL)
ACTIVE = re.compile(r"'*(?:[\s=+@]|-(?![\d.]*\Z)|# |```|~~~|:---)|.*\s\Z", re.DOTALL)

_TEXT_FORMULA = re.compile(r'="([^"]*)"')


def protect(text: str, fragile: re.Pattern[str]) -> str:
    return f"'{text}" if fragile.match(text) else text


def restore(cell: str, fragile: re.Pattern[str]) -> str:
    if cell[:1] == "'" and fragile.match(cell[1:]):
        return cell[1:]
    # Programs that export CSV write ="007" to keep the zeros.
    if cell[:1] == "=" and fragile is ACTIVE and (formula := _TEXT_FORMULA.fullmatch(cell)):
        return formula[1]
    return cell.strip()
