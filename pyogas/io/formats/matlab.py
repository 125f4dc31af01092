"""The scalars and tables that a MATLAB-like file assigns. The file is parsed, never run."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ...network import Fault, InputError

_TOKEN = re.compile(r"""'(?:[^']|'')*+'|"[^"]*+"|%.*|[\[\]{};=]|[^\s\[\]{};=,%]+""")
_END_OF_ROW = ";"


@dataclass
class Matrix:
    """The rows of a table with their lines, and its columns if a `%column_names%` line gave them."""

    line: int
    columns: list[str] | None
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


@dataclass
class Struct:
    """The fields of one variable. `strays` has the line and the first word of every statement about another."""

    scalars: dict[str, tuple[str, int]] = field(default_factory=dict)
    tables: dict[str, Matrix] = field(default_factory=dict)
    strays: list[tuple[int, str]] = field(default_factory=list)


def parse(text: str, variable: str) -> Struct:
    struct, columns = Struct(), None
    statements = _statements(text)
    for line, tokens in statements:
        name = tokens[0].removeprefix(f"{variable}.")
        if tokens[0].startswith("%column_names%"):
            columns = tokens[0].replace(",", " ").split()[1:]
        elif name == tokens[0]:
            if name not in ("function", "end", "return"):
                struct.strays.append((line, name))
            if tokens[1:3] in (["=", "["], ["=", "{"]) and name != "function":
                _matrix(name, Matrix(line, None), tokens[3:], statements)
                columns = None
        elif tokens[1:3] in (["=", "["], ["=", "{"]):
            struct.tables[name], columns = _matrix(tokens[0], Matrix(line, columns), tokens[3:], statements), None
        elif len(tokens) == 3 and tokens[1] == "=" and name.isidentifier():
            struct.scalars[name] = _unquoted(tokens[2]), line
        else:
            problem = f"cannot read {' '.join(tokens)!r:.80}; the file is never run, so assign a plain value or table"
            raise InputError(Fault(problem, line=line))
    return struct


def _statements(text: str) -> Iterator[tuple[int, list[str]]]:
    """The tokens up to each semicolon or end of line."""
    tokens: list[str] = []
    commented = False
    for line, content in enumerate([*re.split(r"\r\n?|\n", text), ""], 1):
        if content.strip() in ("%{", "%}"):
            commented = content.strip() == "%{"
        for token in [] if commented else [*_TOKEN.findall(content), _END_OF_ROW]:
            if token == "...":
                break
            if token.startswith("%column_names%") and not tokens:
                yield line, [token]
            elif token == _END_OF_ROW and tokens:
                yield line, tokens
                tokens = []
            elif token != _END_OF_ROW and not token.startswith("%"):
                tokens.append(token)


def _matrix(name: str, matrix: Matrix, tokens: list[str], statements: Iterator[tuple[int, list[str]]]) -> Matrix:
    line = matrix.line
    while "=" not in tokens:
        closed = tokens[-1:] in (["]"], ["}"])
        if row := tokens[:-1] if closed else tokens:
            matrix.rows.append(list(map(_unquoted, row)))
            matrix.lines.append(line)
        if closed:
            return matrix
        line, tokens = next(statements, (line, ["="]))
    raise InputError(Fault(f"{name} is never closed; end it with ']', or is the file cut short?", line=matrix.line))


def _unquoted(token: str) -> str:
    quoted = len(token) > 1 and token[0] == token[-1] and token[0] in "'\""
    return token[1:-1].replace("''", "'") if quoted else token
