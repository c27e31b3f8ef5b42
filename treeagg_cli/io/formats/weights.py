"""Node weights: two columns, a node's name and its weight, with or without a header."""

import math

from treeagg_cli.dataset import InputFile
from treeagg_cli.errors import DataError, counted
from treeagg_cli.io.matching.ids import require_unique
from treeagg_cli.io.raw.sheet import open_sheet
from treeagg_cli.io.raw.source import open_source
from treeagg_cli.io.raw.text_table import TextTable
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.text.numbers import NumberReader, is_missing, is_number


def read_weights(path: str) -> tuple[dict[str, float], InputFile]:
    with open_source(path, "weights") as source:
        sheet = open_sheet(source, Remarks())
        if len(sheet.header) != 2:
            raise DataError(
                f"{source.name} has {len(sheet.header)} columns. Weights need two: a node's name and its weight."
            )
        table = TextTable.from_sheet(sheet)
        if is_number(table.header[1]) or is_missing(table.header[1]):
            table = table.headerless()
        file = source.record(f"{sheet.format_name}, {counted(len(table.rows), 'node weight')}")
    if not table.rows:
        raise DataError(f"{table.name} has no weights. Give one node a line: its name, then a number.")
    require_unique(table.column(0), table.name, "node", table.place)
    numbers = NumberReader(None, comma_is_usual=sheet.suggests_decimal_comma)
    weights = {}
    for row, (node, cell) in enumerate(table.rows):
        weights[node] = float(numbers.read([cell], table.place(row))[0])
        if math.isnan(weights[node]) or weights[node] < 0:
            raise DataError(
                f"{table.name}, {table.place(row)}: the weight of {node!r} is {cell!r}. It must be a number, 0 or more."
            )
    numbers.confirm(table.name)
    return weights, file
