"""From the bytes of a user's table to its sheets, whatever its encoding, or to the reason why not."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from aoiagents.cost_data.header import MissingColumnError
from aoiagents.cost_data.sheets import Sheet, text_sheets, workbook_sheets
from aoiagents.files.formats import JSON, WORKBOOK, XML, binary_format, format_of, not_read
from aoiagents.files.limits import MAX_FILE_BYTES
from aoiagents.files.text_files import check_size, possible_texts
from mechanisms.inputs.errors import InputError

Content = TypeVar("Content")
_SAVE_AS = "save the table as CSV or as plain .xlsx"


@contextmanager
def naming_file(name: str) -> Iterator[None]:
    """Begin the message of an InputError with the file's name, once."""
    try:
        yield
    except InputError as error:
        error.args = (f"{name}: {str(error).removeprefix(f'{name}: ')}",)
        raise


def check_decimal(decimal: object) -> None:
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {decimal!r}')


def read_sheets(
    data: bytes, name: str, sheet: str | None, read: Callable[[list[Sheet]], Content]
) -> tuple[Content, list[str]]:
    """What `read` makes of a workbook's sheets or of the ways to split a text, and a note on the encoding."""
    check_size(data, name, MAX_FILE_BYTES)
    found = binary_format(data)
    if found == WORKBOOK:
        return read(workbook_sheets(data, sheet, name)), []
    if found:
        raise not_read(found, _SAVE_AS)
    if sheet is not None:
        raise InputError("this is a text file, which has no sheets; remove the key sheet")
    return _read_text(data, name, read)


def _read_text(data: bytes, name: str, read: Callable[[list[Sheet]], Content]) -> tuple[Content, list[str]]:
    """Digits are the same in every code page, so any under which the columns read will do."""
    found = format_of(data, name)
    # By position, the numbers of another format could pass for a column.
    if found in (JSON, XML):
        raise not_read(found, _SAVE_AS)
    errors: list[InputError] = []
    for code_page, text in possible_texts(data, name):
        try:
            content = read(text_sheets(text))
        except MissingColumnError as error:
            errors.append(error)
        except InputError as error:
            errors.append(error)
            # A message quotes the cell at fault; if that is ASCII, no other code page can mend it.
            if str(error).isascii():
                errors = [error]
                break
        else:
            return content, [f"The file is not Unicode; it was read as {code_page}."] if code_page else []
    if found:
        raise not_read(found, _SAVE_AS)
    raise min(errors, key=lambda error: isinstance(error, MissingColumnError))
