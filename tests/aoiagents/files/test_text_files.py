import pytest

from aoiagents.files.text_files import decode_text, encoding_note, possible_texts, read_bytes
from mechanisms import InputError

TEXT = 'name = "Zürich €"\nseed = 1\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_reads_as_the_clean_file(encoding, mark, line_end):
    data = (mark + TEXT.replace("\n", line_end)).encode(encoding)
    assert decode_text(data, "a.toml") == TEXT
    assert encoding_note(data, "a.toml") is None


def test_a_legacy_file_is_read_as_western_and_said_to_be():
    data = TEXT.encode("cp1252")
    assert decode_text(data, "a.toml") == TEXT
    assert "a.toml is not Unicode" in encoding_note(data, "a.toml")


@pytest.mark.parametrize(("text", "code_page"), [("цена", "cp1251"), ("成本", "gbk"), ("費用", "cp932")])
def test_other_code_pages_are_among_the_readings(text, code_page):
    assert text in [reading for _, reading in possible_texts(text.encode(code_page), "a.csv")]


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"), (TEXT.encode("utf-16")[:-1], "cut short")],
)
def test_what_is_no_text_is_refused(data, cause):
    with pytest.raises(InputError, match=f"a.csv: .*{cause}"):
        decode_text(data, "a.csv")


def test_read_bytes_reads_up_to_its_limit_and_names_each_obstacle(tmp_path):
    (tmp_path / "five").write_bytes(b"12345")
    assert read_bytes(tmp_path / "five", 5) == b"12345"
    for name, cause in [("five", "limit of 4 bytes"), ("none", "no such file"), ("", "a folder")]:
        with pytest.raises(InputError, match=cause):
            read_bytes(tmp_path / name, 4)
