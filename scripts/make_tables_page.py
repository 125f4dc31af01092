"""Write docs/tables.md from the schema: python scripts/make_tables_page.py"""

from dataclasses import fields
from pathlib import Path

from numpydoc.docscrape import ClassDoc

from pyogas import Gas
from pyogas.network import configurations
from pyogas.network.schema import SCHEMA
from pyogas.network.tables.synonyms import ID_SYNONYMS, NEGATED_WORDS, SYNONYMS, TABLE_SYNONYMS
from pyogas.steady.result import COLUMNS, KINDS
from pyogas.studies.outages import CUT_OFF_COLUMNS
from pyogas.studies.study import SUMMARY_COLUMNS

PAGE = Path(__file__).parent.parent / "docs" / "tables.md"
OPENING = """<!-- Written by scripts/make_tables_page.py. Change the schema, and run that. -->
# Tables

A `Network` is eight pandas DataFrames and a `Gas`. All but `configurations` are indexed by `id`, a unique string.
Pressures are absolute. Leave out the tables and columns that you do not need; columns of your own are kept. A column
may carry [another unit](units.md) in its name,
or go by one of the [ordinary words](formats.md#ordinary-words) under its table.

A pipe takes one of `resistance`, `friction_factor` and `roughness_mm`, or none if its law needs none. A station takes
[several set points](physics.md#stations) only if it is automatic. A limit that is left empty is no limit.
"""


def markdown(title, header, rows):
    escaped = [[cell.replace("|", r"\|") for cell in row] for row in rows]
    lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *escaped)]
    return "\n".join([title, "", *lines, ""])


def default(value):
    return "" if value in (None, "") or value != value else f"{value:g}" if isinstance(value, float) else f"`{value}`"


def allowed(column):
    if column.kind == "choice":
        return ", ".join(f"`{choice}`" for choice in column.choices)
    return {"number": column.range.words, "flag": "yes or no", "node": "a node's id, required"}[column.kind]


def meanings(title, described, first="Column"):
    return markdown(title, [first, "Meaning"], [[f"`{name}`", about] for name, about in described.items()])


def ordinary_words(name):
    words = {"The table": TABLE_SYNONYMS[name].split(), "`id`": filter(None, ID_SYNONYMS[name])}
    for target, synonyms in SYNONYMS[name].items():
        table, _, column = target.rpartition(".")
        label = f"`{column}` of `{table}`" if table else f"`{column}`"
        words[label] = [word for word in synonyms.split() if word not in NEGATED_WORDS]
        if negated := [word for word in synonyms.split() if word in NEGATED_WORDS]:
            words[f"The opposite of {label}"] = negated
    rows = [[key, ", ".join(others).replace("_", " ")] for key, others in words.items()]
    return markdown("<details><summary>Ordinary words</summary>", ["For", "Also"], rows) + "\n</details>\n"


def page():
    parts = [OPENING, "## Input\n"]
    for name, columns in SCHEMA.items():
        rows = [[f"`{each.name}`", allowed(each), default(each.default), each.about] for each in columns.values()]
        parts.append(markdown(f"### `{name}`", ["Column", "Values", "Default", "Meaning"], rows))
        parts.append(ordinary_words(name))
    title = (
        "### `configurations`\n\nThe ways in which a [plan](planning.md#configurations) may switch elements together."
    )
    parts.append(meanings(title, configurations.COLUMNS))
    title = (
        "### `Gas`, and the keys of `settings`\n\n`Gas.natural_gas()` and `Gas.hydrogen()` are presets, "
        "and `Gas.mixture` takes mole fractions. "
        'Change a network\'s gas with `net.gas = net.gas.replace(eos="papay")`.'
    )
    about = {each.name: " ".join(each.desc) for each in ClassDoc(Gas)["Parameters"]}
    rows = [[f"`{each.name}`", default(each.default), about[each.name]] for each in fields(Gas)]
    parts += [markdown(title, ["Setting", "Default", "Meaning"], rows), "## Results\n"]
    parts += [meanings(f"### `result.{name}`", columns) for name, columns in COLUMNS.items()]
    title = (
        "### `result.violations`\n\nThe columns are `table`, `id`, `kind`, `value` and `limit`, and the worst row "
        "comes first. `kind` is the name of the limit's column, such as `p_min_bar`, or one of these."
    )
    parts.append(meanings(title, KINDS, "Kind"))
    parts.append(meanings("### `study.summary`", SUMMARY_COLUMNS))
    parts.append(
        meanings("### `outages`\n\n`table` and `id`, the columns of `study.summary`, and these.", CUT_OFF_COLUMNS)
    )
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
