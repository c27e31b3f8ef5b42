"""Sample tables: one row a sample, in delimited text or Excel, QIIME's and mothur's conventions included."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from treeagg_cli.errors import DataError, counted, list_some, suggest
from treeagg_cli.io.formats.r_objects import as_text_table, choose_object, read_part
from treeagg_cli.io.matching.column_names import respell_columns
from treeagg_cli.io.matching.ids import match_ids, nothing_matches, require_unique
from treeagg_cli.io.raw.sheet import open_sheet
from treeagg_cli.io.raw.source import Source, open_source
from treeagg_cli.io.raw.text_table import TextTable
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.request import Inputs
from treeagg_cli.io.titles import is_row_counter, names_ids
from treeagg_cli.text.missing import may_mean_missing, means_missing, means_missing_among_numbers
from treeagg_cli.text.numbers import NumberReader, Present, is_number, spell
from treeagg_cli.text.quantities import parse_quantity

_TYPES = ("categorical", "numeric")
_INSDC_TERMS = ("not applicable", "missing", "not collected", "not provided", "restricted access")
_SCHEMES = {"blank": (), "no-missing": (), "insdc:missing": _INSDC_TERMS, "q2:omitted": (), "q2:error": ()}
"""For each of QIIME 2's schemes, the terms that are missing besides an empty cell."""


@dataclass(frozen=True)
class Joined:
    """A sample table in the order of the abundance table's samples."""

    present: list[bool]
    columns: dict[str, list[str]]
    """Each column's cells, which are empty for the samples that are not present."""
    id_name: str
    unused: list[str]
    """The samples that only this file has."""


@dataclass(frozen=True)
class SampleTable:
    table: TextTable
    categorical: Mapping[str, Sequence[str]]
    """The columns that are declared to be categories, even if they hold numbers. R's factors have their levels."""
    id_column: int | None
    decimal: str | None
    comma_is_usual: bool
    declares_ids: bool = False
    """Whether the first column has a name that QIIME 2 reserves for the ids."""

    @property
    def possible_ids(self) -> list[Sequence[str]]:
        if self.id_column is not None:
            return [self.table.column(self.id_column)]
        return list(self.table.id_columns.values())

    def join(self, samples: Sequence[str], source: str, used: Sequence[str], remarks: Remarks) -> Joined:
        """Match the rows to the `samples` of the table `source`. A column in `used` must not occur twice."""
        position = self._find_ids(samples, used, remarks) if self.id_column is None else self.id_column
        table = self.table.unless_headerless(position, samples)
        if table is not self.table:
            remarks.notes.append(f"{table.name} has no header, so its columns are {list_some(table.header, 3)}.")
        ids = table.column(position)
        matching = match_ids(samples, ids, affixes=not is_row_counter(table.header[position], ids))
        if not matching.n_matched:
            raise nothing_matches("sample", source, samples, table.name, ids)
        named = [row for row, sample in enumerate(ids) if sample]
        require_unique((ids[row] for row in named), table.name, "sample", lambda index: table.place(named[index]))
        if len(named) < len(ids):
            remarks.warnings.append(
                f"{table.name}: skipped {counted(len(ids) - len(named), 'row')} without a sample id, "
                f"the first on {table.place(ids.index(''))}."
            )
        # Any numbered samples would match `1`, `2`, `3` once their letters are gone.
        is_guess = matching.by_affixes and any(all(map(str.isdecimal, filter(None, each))) for each in (ids, samples))
        (remarks.warnings if is_guess else remarks.notes).extend(matching.announcements("sample", table.name))
        repeats = Counter(table.header)
        for name in used:
            if name and repeats[name] > 1:
                raise DataError(f"{table.name} has {repeats[name]} columns named {name!r}. Rename all but one.")
        columns = {
            name: [table.rows[row][index] if row >= 0 else "" for row in matching.positions]
            for index, name in enumerate(table.header)
            if name and repeats[name] == 1
        }
        matched = set(matching.positions)
        return Joined(
            [row >= 0 for row in matching.positions],
            with_decimal_points(columns, self.decimal, comma_is_usual=self.comma_is_usual),
            table.header[position],
            [ids[row] for row in named if row not in matched],
        )

    def _find_ids(self, samples: Sequence[str], used: Sequence[str], remarks: Remarks) -> int:
        table = self.table
        shares = table.id_shares(samples)
        if not any(shares.values()):
            # Row numbers and measurements would match `s1`, `s2`, `s3`.
            columns = {
                at: ids
                for at, ids in table.id_columns.items()
                if not is_row_counter(table.header[at], ids)
                and (at == 0 or names_ids(table.header[at]) or not all(map(is_number, ids)))
            }
            matches = {at: match_ids(samples, ids, affixes=True) for at, ids in columns.items()}
            shares |= {at: matching.n_matched / len(samples) for at, matching in matches.items()}
        position = table.best_id_column(shares)
        if self.declares_ids and shares[0]:
            if shares[position] > 2 * shares[0]:
                remarks.warnings.append(
                    f"{table.name}: its ids are in {table.header[0]!r}, but {table.header[position]!r} matches more "
                    "samples. To use that, give --id-column."
                )
            return 0
        ids, title = table.id_columns[position], table.header[position]
        rivals = [
            table.header[other]
            for other, share in shares.items()
            if share >= shares[position] > 0 and table.id_columns[other] != ids
        ]
        is_named = bool(title) and names_ids(title)
        if position and title in used and not is_named and shares[position] and all(map(is_number, ids)):
            raise DataError(
                f"{table.name}: only the numbers in {title!r} match the sample ids ({list_some(samples, 3)}), "
                f"perhaps by chance; the first column has {list_some(table.column(0), 3)}. "
                "Check that the files belong together, or confirm with --id-column."
            )
        if rivals and not is_named:
            remarks.warnings.append(
                f"{table.name}: the sample ids were taken from column {position + 1} ({title!r}), but "
                f"{list_some(rivals)} would match too. Choose with --id-column."
            )
        elif ids != table.id_columns[0]:
            said = remarks.warnings if self.declares_ids else remarks.notes
            said.append(f"{table.name}: the sample ids are in the column {title!r}.")
        return position


def read_sample_table(path: str, role: str, inputs: Inputs, remarks: Remarks) -> SampleTable:
    with open_source(path, role) as source:
        if source.kind == "r":
            return _read_r_object(source, inputs, remarks)
        sheet = open_sheet(source, remarks, inputs.encoding, inputs.metadata_sheet if role == "metadata" else None)
        sheet.is_qiime_metadata = sheet.has_qiime_header and sheet.format_name == "TSV"
        table = TextTable.from_sheet(sheet)
        size = f"{counted(len(table.rows), 'sample')} x {counted(len(table.header) - 1, 'column')}"
        remarks.files.append(source.record(f"{sheet.format_name}, {size}"))
    if not table.rows:
        raise DataError(f"{table.name} has a header but no samples. Check the step that wrote it.")
    return SampleTable(
        table,
        dict.fromkeys(_apply_directives(table, sheet.directives), ()),
        _requested_id_column(table, role, inputs.id_column, remarks),
        inputs.decimal,
        sheet.suggests_decimal_comma,
        sheet.has_qiime_header,
    )


def _read_r_object(source: Source, inputs: Inputs, remarks: Remarks) -> SampleTable:
    found = choose_object(source, "metadata", inputs, remarks)
    frame = read_part(found, found.metadata, source.name, remarks)
    table = as_text_table(frame, source.name)
    size = f"{counted(len(table.rows), 'sample')} x {counted(len(table.header) - 1, 'column')}"
    remarks.files.append(source.record(f"{found.description}, {size}"))
    id_column = _requested_id_column(table, source.role, inputs.id_column, remarks)
    return SampleTable(table, frame.factors, id_column, inputs.decimal, comma_is_usual=False)


def _requested_id_column(table: TextTable, role: str, requested: str | None, remarks: Remarks) -> int | None:
    """The position of the column that `--id-column` names. Only the metadata must have it."""
    if requested is None:
        return None
    requested = respell_columns([requested], table.header, remarks).get(requested, requested)
    if requested in table.header:
        remarks.heeded.add("id_column")
        return table.header.index(requested)
    if role == "metadata":
        raise DataError(f"--id-column: {table.name} has no column {requested!r}. {suggest(requested, table.header)}")
    return None


def _apply_directives(table: TextTable, directives: Mapping[str, Sequence[str]]) -> frozenset[str]:
    """Follow QIIME 2's `#q2:` rows: return the categorical columns, and mark the cells that only look missing."""
    types = _declared(table, directives, "#q2:types", _TYPES)
    schemes = _declared(table, directives, "#q2:missing", tuple(_SCHEMES))
    if "#q2:missing" in directives:
        for column in range(1, len(table.header)):
            if types[column] == "categorical" or (not types[column] and not _holds_numbers(table.column(column))):
                _mark_present(table, column, _SCHEMES[schemes[column] or "blank"])
    return frozenset(name for name, kind in zip(table.header, types, strict=True) if kind == "categorical")


def _holds_numbers(cells: Sequence[str]) -> bool:
    return any(map(is_number, cells)) and all(is_number(cell) or means_missing_among_numbers(cell) for cell in cells)


def _mark_present(table: TextTable, column: int, missing_terms: Sequence[str]) -> None:
    """Only the terms of the column's scheme are missing, so any other cell that looks so is a level."""
    for row in table.rows:
        cell = row[column]
        looks_missing = means_missing(cell) or may_mean_missing(cell)
        if cell and looks_missing and cell.lower().partition(":")[0] not in missing_terms:
            row[column] = Present(cell)


def _declared(
    table: TextTable, directives: Mapping[str, Sequence[str]], directive: str, known: Sequence[str]
) -> list[str]:
    """What the directive says of each column, in lower case, and empty where there is none."""
    cells = ["", *directives.get(directive, ())[1:], *[""] * len(table.header)][: len(table.header)]
    for name, cell in zip(table.header, cells, strict=True):
        if cell and cell.lower() not in known:
            raise DataError(f"{table.name}: {directive} has {cell!r} for the column {name!r}. {suggest(cell, known)}")
    return [cell.lower() for cell in cells]


def with_decimal_points(
    columns: Mapping[str, list[str]], decimal: str | None, *, comma_is_usual: bool
) -> dict[str, list[str]]:
    """Respell the numbers in columns such as `23,5`, `1 200` or `8,5 %`. One that stays ambiguous is left as it is."""
    respelled = dict(columns)
    marks = set(", '\u202f\u2019" + ("." if decimal == "comma" else ""))
    for name, cells in columns.items():
        numbers = {} if marks.isdisjoint("".join(cells)) else _numbers_in(cells)
        reader = NumberReader(decimal, comma_is_usual=comma_is_usual)
        values = reader.read(list(numbers.values()), name)
        try:
            reader.confirm(name)
        except DataError:
            continue
        changes = {
            cell: cell.replace(number, spell(value), 1)
            for (cell, number), value in zip(numbers.items(), values, strict=True)
            if value == value and not marks.isdisjoint(number)
        }
        if changes:
            respelled[name] = [changes.get(cell, cell) for cell in cells]
    return respelled


def _numbers_in(cells: Sequence[str]) -> dict[str, str]:
    """Return the text of the number in each cell that has one. A column of levels gives none, to keep its spelling."""
    distinct = dict.fromkeys(cells)
    numbers = {cell: quantity.number for cell in distinct if (quantity := parse_quantity(cell))}
    n_words = sum(not means_missing_among_numbers(cell) for cell in distinct if cell not in numbers) if numbers else 0
    are_measurements = len(numbers) > 2 or all(map(is_number, numbers))
    return numbers if (are_measurements and not n_words) or len(numbers) > max(3, n_words) else {}
