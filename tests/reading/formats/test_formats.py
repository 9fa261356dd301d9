"""An ordinary file gives the same result as a clean one."""

import bz2
import gzip
import io
import lzma
import zipfile
from pathlib import Path

import openpyxl
import pyarrow as pa
import pytest

from mdt.errors import InputError
from mdt.reading.formats.text import decode, read_text
from mdt.reading.load import Need
from reading.samples import DEMAND, WIND, assert_reads_as, read, refusal, sample, with_cell, write

FRAME = sample()
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, *ROWS = CLEAN.splitlines()


def lines(*rows):
    return "\n".join(rows) + "\n"


def marked(thousands, decimal, **options):
    marks = str.maketrans({",": thousands, ".": decimal})
    text = {
        name: FRAME[name].map("{:,}".format).str.translate(marks) for name in ("demand", "wind")
    }
    return FRAME.assign(**text).to_csv(index=False, **options)


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(f"{name}.csv", text)
    return buffer.getvalue()


ORDINARY = {
    "clean": CLEAN,
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "windows code page": FRAME.assign(zone="Süd").to_csv(index=False).encode("cp1252"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "excel's delimiter line": "sep=;\n" + CLEAN.replace(",", ";"),
    "decimal commas": marked("", ",", sep=";"),
    "quoted decimal commas": marked("", ","),
    "thousands points": marked(".", ",", sep=";"),
    "thousands commas": marked(",", "."),
    "thousands spaces": marked("\u202f", ",", sep="\t"),
    "thousands apostrophes": marked("'", ".", sep=";"),
    "full-width digits": CLEAN.replace("1055.75", "１０５５．７５"),
    "units in cells": CLEAN.replace("1055.75", "1055.75 MW"),
    "a zero byte in an unused column": FRAME.assign(note=["a\0"] + ["b"] * 71),
    "percent signs": FRAME.assign(wind=(FRAME.wind * 100).astype(str) + "%"),
    "titles": lines("Demand, by hour", "Made,2024-05-01", "demand,MW", "", HEADER, *ROWS),
    "title with an open quote": lines('The 5" list', HEADER, *ROWS),
    "comments": lines("# a, b, c, d", HEADER, *ROWS[:9], "# checked, twice, by, us", *ROWS[9:]),
    "commented header": "# " + CLEAN,
    "units row": lines(HEADER, ",MW,p.u.", *ROWS),
    "blank rows": lines("", HEADER, "", *ROWS[:9], ",,", " ", *ROWS[9:], *[",,"] * 50),
    "totals and a source": lines(HEADER, *ROWS, "Total,99999,12", "", "Source: synthetic"),
    "header repeated": lines(HEADER, *ROWS[:40], HEADER, *ROWS[40:]),
    "names in another case": lines(" TIME , Demand\u00a0,WIND ", *ROWS),
    "spaces round cells": CLEAN.replace(",", " , "),
    "trailing delimiters": lines(HEADER, *(row + "," for row in ROWS)),
    "reversed": lines(HEADER, *ROWS[::-1]),
    "shuffled": FRAME.sample(frac=1, random_state=1),
    "unused faulty columns": FRAME.assign(note='a, "b"\nc', price="#DIV/0!", spare=None),
    "unnamed time column": CLEAN.removeprefix("time"),
    "row numbers": FRAME.to_csv(),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstandard": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip of months": zipped(a=lines(HEADER, *ROWS[:30]), b=lines(HEADER, *ROWS[30:])),
    "parquet": FRAME.to_parquet(),
    "parquet with a time index": FRAME.set_index("time").rename_axis(None).to_parquet(),
    "compressed parquet": gzip.compress(FRAME.to_parquet()),
}


@pytest.mark.parametrize("form", ORDINARY)
def test_ordinary_file(tmp_path, form):
    assert_reads_as(read(tmp_path, ORDINARY[form]), FRAME)


def test_findings_say_what_was_detected(tmp_path):
    found = " ".join(
        read(tmp_path, ("Title\n" + marked(".", ",", sep=";")).encode("utf-16")).findings
    )
    for fact in ("UTF-16", "semicolons", "header on row 2", "decimal commas", "of 1 hour"):
        assert fact in found


def test_code_page_is_found_from_the_needed_name(tmp_path):
    content = CLEAN.replace("demand", "Спрос").encode("cp1251")
    traces = read(tmp_path, content, needs=[Need("Спрос", "demand", "demand.trace")])
    assert list(traces.series["Спрос"]) == list(FRAME.demand)


def test_encoding_can_be_stated(tmp_path):
    content = CLEAN.replace("demand", "Bedürfnis").encode("cp850")
    needs = [Need("Bedürfnis", "demand", "demand.trace")]
    assert "no column" in refusal(tmp_path, content, needs=needs)
    assert len(read(tmp_path, needs=needs, encoding="cp850")) == 72


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "traces.xlsx")


def cells(frame):
    return [list(frame.columns), *frame.to_numpy().tolist()]


def test_workbook_with_titles_notes_and_numbers_as_text(tmp_path):
    frame = with_cell(with_cell(FRAME, 3, "demand", "1,166.75"), 5, "time", "2023-01-12 05:00")
    notes = [["series", "demand"], ["peak", 2500], ["mean", 1700]]
    workbook(tmp_path, Notes=notes, Data=[["Synthetic demand"], [], *cells(frame)])
    assert_reads_as(read(tmp_path), FRAME)


def open_document(rows):
    def cell(value):
        if value == "#REF!":
            kind = 'string" office:string-value="" calcext:value-type="error'
        elif isinstance(value, float):
            kind = f'float" office:value="{value}'
        else:
            kind = "string" if isinstance(value, str) else f'date" office:date-value="{value:%FT%T}'
        text = f"<text:p>{value}</text:p>"
        return f'<table:table-cell office:value-type="{kind}">{text}</table:table-cell>'

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="Data">{body}</table:table>')
    return buffer.getvalue()


def test_open_document(tmp_path):
    assert_reads_as(read(tmp_path, open_document(cells(FRAME))), FRAME)
    content = open_document(cells(with_cell(FRAME, 10, "demand", "#REF!")))
    assert "sheet 'Data', row 12: '#REF!'" in refusal(tmp_path, content)


def test_old_excel_file(tmp_path):
    """LibreOffice saved it: a title, then the first day of the sample, to 24:00."""
    content = Path(__file__).with_name("synthetic.xls").read_bytes()
    assert_reads_as(read(tmp_path, content), FRAME[:24])
    assert "damaged" in refusal(tmp_path, content[:3000])


def test_a_formula_with_no_value_is_no_blank(tmp_path):
    workbook(tmp_path, Data=cells(with_cell(FRAME, 10, "demand", "=B2*2")))
    assert "open the workbook and save it" in refusal(tmp_path, fill_gap_hours=1)


def test_a_stray_cell_far_from_the_table_allocates_nothing(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "traces.xlsx")
    assert "stray cell" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("华北,华东", "gbk"),
        ("用电量", "gbk"),
        ("東京,関西", "cp932"),
        ("서울,부산", "cp949"),
        ("負載", "cp950"),
    ],
)
def test_a_few_words_in_an_east_asian_code_page(name, encoding):
    assert decode(f"time,{name}".encode(encoding), "file")[0] == f"time,{name}"


def test_sheets_join_end_to_end_or_can_be_chosen(tmp_path):
    workbook(tmp_path, First=cells(FRAME[:24]), Second=cells(FRAME[24:]))
    assert_reads_as(read(tmp_path), FRAME)
    assert_reads_as(read(tmp_path, sheet="second"), FRAME[24:])
    assert "Did you mean 'Second'?" in refusal(tmp_path, sheet="Secnd")


def test_rival_sheets_are_refused(tmp_path):
    workbook(tmp_path, Low=cells(FRAME), High=cells(FRAME.assign(demand=FRAME.demand * 2)))
    assert "traces.sheet" in refusal(tmp_path)


def test_workbook_fault_gives_excels_row(tmp_path):
    workbook(tmp_path, Data=[["Title"], [], *cells(with_cell(FRAME, 10, "demand", "#REF!"))])
    assert "traces.xlsx, sheet 'Data', row 14: '#REF!'" in refusal(tmp_path)


def test_dates_that_a_spreadsheet_half_swapped_are_refused(tmp_path):
    frame = sample("2023-01-01", 365, "D")
    swapped = [
        time.replace(month=time.day, day=time.month) if time.day <= 12 else f"{time:%d/%m/%Y}"
        for time in frame.time
    ]
    workbook(tmp_path, Data=cells(frame.assign(time=swapped)))
    assert "day and month swapped" in refusal(tmp_path)


@pytest.mark.parametrize(("delimiter", "cell"), [(";", "1.234"), ("\t", "1,234"), (",", '"1,234"')])
def test_a_mark_that_could_be_either_is_never_guessed(tmp_path, delimiter, cell):
    rows = [f"{time}{delimiter}{cell}" for time in FRAME.time]
    message = refusal(tmp_path, lines(f"time{delimiter}demand", *rows), needs=[DEMAND])
    assert "row 2" in message
    assert "traces.decimal_mark" in message
    values = {read(tmp_path, needs=[DEMAND], decimal_mark=m).series["demand"][0] for m in ".,"}
    assert values == {1.234, 1234}


def test_another_column_settles_the_mark(tmp_path):
    content = lines("time;demand;wind", *(f"{time};1.234;0,5" for time in FRAME.time))
    assert set(read(tmp_path, content, needs=[DEMAND, WIND]).series["demand"]) == {1234}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_case_file_text(tmp_path, encoding, ending):
    text = 'name = "Süd"\ncurrency = "€"\n'
    write(tmp_path, text.replace("\n", ending).encode(encoding), "case.toml")
    assert read_text(tmp_path / "case.toml")[0] == text


def test_case_file_that_is_missing_or_no_text(tmp_path):
    write(tmp_path, FRAME.to_parquet(), "binary")
    for name, problem in [("absent", "no such file"), ("", "a folder"), ("binary", "not a text")]:
        with pytest.raises(InputError, match=problem):
            read_text(tmp_path / name)


def test_one_slip_does_not_turn_thousands_into_decimals(tmp_path):
    content = FRAME.assign(demand=["1,5", *["1,234"] * 71])
    assert "row 2: '1,5'" in refusal(tmp_path, content)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Южная энергосистема", "cp1251"), ("東京電力の需要 表", "cp932"), ("“Süd” – été…", "cp1252")],
)
def test_case_file_in_a_code_page(tmp_path, name, encoding):
    write(tmp_path, f'name = "{name}"'.encode(encoding), "case.toml")
    assert read_text(tmp_path / "case.toml")[0] == f'name = "{name}"'


def test_a_stray_byte_does_not_spoil_utf8(tmp_path):
    write(tmp_path, "# Größe, Süd, ".encode() + "é".encode("cp1252"), "case.toml")
    assert read_text(tmp_path / "case.toml")[0] == "# Größe, Süd, é"
