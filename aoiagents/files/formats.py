"""Telling a file's format from its content, so that one that is not read can be named as such."""

import io
import re
import zipfile

from aoiagents.files.text_files import decode_text
from mechanisms.inputs.errors import InputError

WORKBOOK = "an xlsx workbook"
JSON = "JSON"
XML = "XML"
HTML = "a web page (HTML)"

_SIGNATURES = {
    "an old .xls workbook, or an Office file with a password": rb"\xd0\xcf\x11\xe0",
    "a PDF document": rb"%PDF-",
    "a rich-text document": rb"\{\\rtf",
    "a Parquet file": rb"PAR1\x15",
    "an Arrow or Feather file": rb"(ARROW|FEA)1\0",
    "an SQLite database": rb"SQLite format 3\0",
    "an HDF5 file": rb"\x89HDF",
    "a MATLAB file": rb"MATLAB \d\.\d MAT",
    "a NumPy array": rb"\x93NUMPY",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "an R data file": rb"(RD[XA]\d\n)?X\n\0",
    "a Stata file": rb"<stata_dta>",
    "an SPSS file": rb"\$FL[23]@",
    "an image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "a compressed file": rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!\x1a",
    "a Git LFS pointer, and not the file that it stands for": rb"version https://git-lfs",
}
_ZIP_MEMBERS = {
    "an xlsb workbook": "xl/workbook.bin",
    WORKBOOK: "[Content_Types].xml xl/",
    "a Word document": "word/",
    "an OpenDocument file": "mimetype content.xml",
    "a Numbers or Pages document": "Index/",
}
# Each is matched against the start of the text.
_OPENINGS = {
    JSON: r'\{\s*["}]|\[\s*(\{|\[\s*[\d"]|[\d.]+\s*,|"[^"\n]*"\s*,)',
    XML: r"<(\?xml|!--|!doctype|[\w:]+[^<>]*>\s*<)",
    "a Graphviz DOT file": r'(//.*\s+)*(strict\s+)?(di)?graph\s*("[^"]*"|\w+)?\s*\{',
    "a UCINET DL file": r"dl[\s,]+n\s*=",
    "an ARFF file": r"(%.*\s+)*@relation\b",
    "a graph6 or sparse6 file": r">>(graph|sparse)6<<",
}
# Many sites export a table as HTML under the name .xls, and put a title, styles or mail headers before it.
# After a quote or a separator, a tag is more likely the text of a cell.
_HTML_TAG = re.compile(
    r'^([^"\n,;\t<]*|\s*<.*)<(!doctype html|html|body|table|tr)[\s>]', re.IGNORECASE | re.MULTILINE
)
# These formats have tables of their own, or may hold HTML in a label.
_OTHER_MARKUP = re.compile(
    r"<(graphml|gexf|(ss:)?workbook|office:document)\b|^\s*(di)?graph\b", re.IGNORECASE | re.MULTILINE
)
_HTML_SEARCH_LENGTH = 100_000
_YAML_LINE = re.compile(r"\s*(---|- |[\w\"'.-]+:( |$))")
_TOML_LINE = re.compile(r"\s*(\[+[\w.]+\]+\s*$|[\w\".-]+ *= *\S)")
TOML = "TOML"


def binary_format(data: bytes) -> str | None:
    """The format that the file's first bytes declare, in words."""
    if not data.startswith(b"PK\x03\x04"):
        return next((name for name, signature in _SIGNATURES.items() if re.match(signature, data)), None)
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        # Most likely a workbook that was cut short.
        return WORKBOOK
    for name, starts in _ZIP_MEMBERS.items():
        if all(any(member.startswith(start) for member in members) for start in starts.split()):
            return name
    return "a zip archive"


def format_of(data: bytes, name: str) -> str | None:
    """`binary_format`, or else the format that the text looks like. None is a table, or any other text."""
    if binary := binary_format(data):
        return binary
    text = decode_text(data, name).lstrip()
    head = text[:5000]
    if _HTML_TAG.search(text[:_HTML_SEARCH_LENGTH]) and not _OTHER_MARKUP.search(head):
        return HTML
    for found, opening in _OPENINGS.items():
        if re.match(opening, head, re.IGNORECASE):
            return found
    lines = [line for line in head.split("\n") if line.strip() and not line.lstrip().startswith("#")]
    for found, pattern in (("YAML", _YAML_LINE), (TOML, _TOML_LINE)):
        if sum(pattern.match(line) is not None for line in lines) > max(1, 0.7 * len(lines)):
            return found
    return None


def not_read(found: str, remedy: str) -> InputError:
    """The error for a file whose format is `found`."""
    return InputError(f"this is {found}, a format that is not read here; {remedy}")
