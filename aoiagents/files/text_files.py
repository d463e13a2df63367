"""Reading and decoding the files that users supply, however their editor saved them."""

import codecs
import os
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from mechanisms.inputs.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_OTHER_CODE_PAGES = (
    *("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("gb18030", "cp932", "cp949", "cp950", "mac_roman", "iso8859_15", "cp850"),
)
# Windows-1252 with its five gaps filled as browsers fill them, so that distinct bytes stay distinct.
_WESTERN = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 160)}


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    """The content of a regular file of at most `limit` bytes."""
    try:
        mode = Path(path).stat().st_mode
        if stat.S_ISREG(mode):
            with Path(path).open("rb") as file:
                # Asking for the whole limit at once would reserve that much memory.
                data = file.read(min(limit, os.fstat(file.fileno()).st_size) + 1)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path}: there is no such file; check the name and the folder") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check its permissions") from None
    except ValueError:
        raise InputError(f"{str(path)!r} is not a possible file name; check its characters") from None
    if not stat.S_ISREG(mode):
        what = "a folder" if stat.S_ISDIR(mode) else "a device or a pipe"
        raise InputError(f"{path}: this is {what}; name a file")
    check_size(data, str(path), limit)
    return data


def check_size(data: bytes, name: str, limit: int) -> None:
    """Refuse content of more than `limit` bytes."""
    if len(data) > limit:
        unit = 2**20 if limit % 2**20 == 0 else 10**6
        size = f"{limit / unit:g} MB" if limit >= unit else f"{limit:,} bytes"
        raise InputError(f"{name}: the file is larger than the limit of {size}; use a smaller one")


def decode_text(data: bytes, name: str) -> str:
    """The text of a file, without a byte-order mark and with "\\n" as its only line end.

    UTF-8, UTF-16 and UTF-32 are recognised with or without a mark. Anything else is taken for
    Windows-1252, which `encoding_note` puts into words.
    """
    _, likeliest = next(possible_texts(data, name))
    return likeliest


def encoding_note(data: bytes, name: str) -> str | None:
    """A sentence for the user if `decode_text` has to assume the encoding, else None."""
    if _unicode_text(data, name) is not None:
        return None
    return f"{name} is not Unicode and was read as Windows-1252; if names look wrong, save it as UTF-8."


def possible_texts(data: bytes, name: str) -> Iterator[tuple[str | None, str]]:
    """Each reading of a file as (assumed code page, text), the likeliest first.

    A Unicode file has one reading, with None for the code page. No byte tells legacy code pages
    apart, so a caller that knows what to look for, such as a column's name, can try them in turn.
    """
    text = _unicode_text(data, name)
    if text is not None:
        yield None, _tidy(text)
        return
    data = data.removeprefix(codecs.BOM_UTF8)
    yield "cp1252", _tidy(data.decode("latin-1").translate(_WESTERN))
    for code_page in _OTHER_CODE_PAGES:
        try:
            text = data.decode(code_page)
        except UnicodeDecodeError:
            continue
        yield code_page, _tidy(text)
    yield "utf-8 with damaged characters", _tidy(data.decode("utf-8", "replace"))


def _unicode_text(data: bytes, name: str) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            try:
                return data.decode(encoding)
            except UnicodeDecodeError as error:
                raise InputError(
                    f"{name}: the file is marked as {encoding.upper()} but is cut short or damaged "
                    f"at byte {error.start:,}; save it again as UTF-8"
                ) from None
    if b"\0" in data:
        return _unmarked_wide_text(data, name)
    with suppress(UnicodeDecodeError):
        return data.decode("utf-8")
    return None


def _unmarked_wide_text(data: bytes, name: str) -> str:
    """Tables and settings are largely ASCII, which only the right width and byte order bring out."""
    readings = []
    for _, encoding in _MARKS:
        with suppress(UnicodeDecodeError):
            text = data.decode(encoding)
            if "\0" not in text:
                readings.append((len(text.encode("ascii", "ignore")) / len(text), text))
    ascii_share, text = max(readings, default=(0.0, ""))
    if ascii_share < 0.3:
        raise InputError(f"{name}: this is not a text file (it holds zero bytes); save it as UTF-8 text")
    return text


def _tidy(text: str) -> str:
    # Old DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
