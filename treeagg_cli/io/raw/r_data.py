"""R's own files (.rds, .rda and .RData), parsed into objects.

The `rdata` package parses the bytes. R is not needed and nothing is run: a function in the file is parsed like any
other data, and then ignored. Importing `rdata` is slow, so this module is imported only for an R file.
"""

import struct
import warnings
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectInfo, RObjectType
from rdata.parser._parser import parse_r_object_info
from rdata.parser._xdr import ParserXDR

from treeagg_cli.errors import DataError
from treeagg_cli.gc_pause import collector_paused
from treeagg_cli.io.raw import limits
from treeagg_cli.io.raw.r_values import RValue, decode_string, named_values, spell_or_empty
from treeagg_cli.io.raw.source import Source, reporting_damage

_INTEGER, _TWO_INTEGERS = struct.Struct(">i"), struct.Struct(">ii")
_WEAK_REFERENCE, _BASE_NAMESPACE, _PACKAGE, _UNBOUND_VALUE = _UNKNOWN_TO_RDATA = (23, 247, 248, 252)
"""Type codes that occur in saved functions and environments."""
_CALL_TYPES = (RObjectType.LIST.value, RObjectType.LANG.value)
_CALL_TYPES_WITH_ATTRIBUTES = (RObjectType.ATTRLIST.value, RObjectType.ATTRLANG.value)


@collector_paused()
def read_r_objects(source: Source) -> dict[str, RValue]:
    """The objects of a file by name. The single object of an .rds file has the empty name."""
    content = source.read_all()
    has_names = content.startswith(b"RDX")
    parser = _Parser(content, source.name)
    parser.file.seek(content.index(b"X\n") + 2)
    with reporting_damage(source.name, "R file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about parts of functions.
        try:
            parsed = parser.parse_all().object
        except (NotImplementedError, RecursionError) as error:
            raise DataError(
                f"{source.name} holds an R object that treeagg cannot read ({error}). "
                "Save only the object that you need, with saveRDS()."
            ) from error
        return named_values(parsed) if has_names else {"": RValue(parsed)}


def _as_character(value: float) -> str:
    """Write a number as R does in a name: with 15 digits, and as `1e+05` where that is shorter."""
    if not np.isfinite(value):
        return spell_or_empty(value)
    rounded = float(f"{value:.15g}")
    return min(np.format_float_positional(rounded, trim="-"), np.format_float_scientific(rounded, trim="-"), key=len)


def _info(kind: RObjectType) -> RObjectInfo:
    return RObjectInfo(kind, object=False, attributes=False, tag=False, gp=0, reference=0)


class _Parser(ParserXDR):
    """`rdata`'s parser, with treeagg's size limits and what real studies need beyond it.

    A phyloseq object with reference sequences holds raw vectors, and a workspace may have thousands of objects and the
    compiled functions of plots. Text is read straight into a list of strings, and not as one parsed object a string.
    """

    def __init__(self, content: bytes, name: str) -> None:
        compact = {
            b"compact_intseq": self._expand_sequence,
            b"compact_realseq": self._expand_sequence,
            b"deferred_string": self._expand_numbers_as_text,
            b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"],
        }
        # Given bytes and not a view of them, the parser's stream does not copy them.
        stream: Any = content
        super().__init__(stream, expand_altrep=True, altrep_constructor_dict={**DEFAULT_ALTREP_MAP, **compact})
        self._content, self._name = content, name
        self._n_objects = self._n_strings = self._expanded_bytes = 0

    def parse_int(self) -> int:
        return int(_INTEGER.unpack(self.file.read(4))[0])

    def _parse_array_values(self, dtype: Any, length: int) -> Any:
        self._require(length * np.dtype(dtype).itemsize)
        return super()._parse_array_values(dtype, length)

    def parse_R_object(
        self, reference_list: list[RObject] | None = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> RObject:
        self._n_objects += 1
        limits.enforce(self._n_objects, limits.LINES, self._name, "R objects")
        references, code = [] if reference_list is None else reference_list, self._next_type()
        if code == RObjectType.LIST.value:
            return self._parse_linked_list(references)
        if code in _UNKNOWN_TO_RDATA:
            return self._skip_unknown(references)
        if code not in (RObjectType.STR.value, RObjectType.RAW.value):
            return super().parse_R_object(references)
        info, length = parse_r_object_info(self.parse_int()), self.parse_int()
        self._require(length)
        value = self._parse_strings(length) if info.type is RObjectType.STR else self.file.read(length)
        return RObject(info, value, self.parse_R_object(references) if info.attributes else None)

    def _parse_linked_list(self, references: list[RObject]) -> RObject:
        """Parse a linked list in a loop. A workspace has one link for each object, which is too many for recursion."""
        links = []
        while self._next_type() == RObjectType.LIST.value:
            info = parse_r_object_info(self.parse_int())
            attributes = self.parse_R_object(references) if info.attributes else None
            name = self.parse_R_object(references) if info.tag else None
            links.append((info, attributes, name, self.parse_R_object(references)))
        rest = self.parse_R_object(references)
        for info, attributes, name, value in reversed(links):
            rest = RObject(info, (value, rest), attributes, name)
        return rest

    def _skip_unknown(self, references: list[RObject]) -> RObject:
        header, nothing = self.parse_int(), RObject(_info(RObjectType.NILVALUE), None, None)
        if header & 0xFF == _PACKAGE:
            self.parse_int()
            self._parse_strings(self.parse_int())
        if header & 0xFF in (_PACKAGE, _WEAK_REFERENCE):
            references.append(nothing)
        return nothing

    def _parse_bytecode(self, reference_list: list[RObject] | None, bytecode_rep_list: Any = None) -> Any:
        """Pass over a compiled function, which starts with the number of its repeated calls."""
        self.parse_int()
        self._skip_code(reference_list)

    def _skip_code(self, references: list[RObject] | None) -> None:
        """Pass over the instructions, and then over the constants, each of which is preceded by its type."""
        self.parse_R_object(references)
        n_pending = self.parse_int()
        while n_pending > 0:
            n_pending -= 1
            code = self.parse_int()
            if code == RObjectType.BCREPDEF.value:
                _, code = self.parse_int(), self.parse_int()
            if code == RObjectType.BCODE.value:
                self._skip_code(references)
            elif code == RObjectType.BCREPREF.value:
                self.parse_int()
            else:
                # A constant, or else the name of a link in a call. The link's value and the next link then follow.
                self.parse_R_object(references)
                if code in _CALL_TYPES_WITH_ATTRIBUTES:
                    self.parse_R_object(references)
                if code in _CALL_TYPES + _CALL_TYPES_WITH_ATTRIBUTES:
                    n_pending += 2

    def _next_type(self) -> int:
        self._require(4)
        return self._content[self.file.tell() + 3]

    def _parse_strings(self, length: int) -> list[str]:
        self._count_strings(length)
        content, position = self._content, self.file.tell()
        strings, decoded = [], dict[bytes, str]()
        for _ in range(length):
            header, size = _TWO_INTEGERS.unpack_from(content, position)
            if header & 0xFF != RObjectType.CHAR.value:
                raise ValueError("a vector of text holds something else")
            # NA has the size -1.
            start, position = position + 8, position + 8 + max(size, 0)
            text = content[start:position]
            if text not in decoded:
                decoded[text] = decode_string(text, header >> 12)
            strings.append(decoded[text])
        self.file.seek(position)
        self._require(0)
        return strings

    def _expand_sequence(self, state: RObject) -> tuple[RObjectInfo, Any]:
        """R saves `1:n` as its length, start and step, so a small file can declare a vector of any size."""
        length, start, step = state.value
        self._expanded_bytes += 8 * max(int(length), 0)
        limits.enforce(self._expanded_bytes, limits.HELD_BYTES, self._name, "bytes after decompression")
        return _info(RObjectType.REAL), start + step * np.arange(int(length))

    def _expand_numbers_as_text(self, state: RObject) -> tuple[RObjectInfo, Any]:
        numbers = RValue(state.value[0]).numbers()
        self._count_strings(len(numbers))
        return _info(RObjectType.STR), list(map(_as_character, numbers.tolist()))

    def _count_strings(self, more: int) -> None:
        self._n_strings += max(more, 0)
        limits.enforce(self._n_strings, limits.TEXT_CELLS, self._name, "cells of text")

    def _require(self, n_bytes: int) -> None:
        if not 0 <= n_bytes <= len(self._content) - self.file.tell():
            raise EOFError("it ends in the middle of an object")
