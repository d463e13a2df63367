import datetime
import io

import pytest
from openpyxl import Workbook

from aoiagents.cost_data import fit_cost_file
from mechanisms import InputError

COSTS = [1250.5, 7.25, 980.0]


def read(text, column="cost", encoding="utf-8", **options):
    return fit_cost_file(text.encode(encoding), "costs.csv", column, **options)


def workbook(**sheets):
    book = Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        "id,cost\na,1250.5\nb,7.25\nc,980",
        "\ufeffcost\tid\r\n1250.5\ta\r\n7.25\tb\r\n9.8e2\tc\r\n",
        "id;cost\na;1.250,50 €\nb;7,25 €\nc;980,- €\n",
        'id,cost\na,"$1,250.50"\nb,$7.25\nc, 980 USD\n',
        "cost\n1\u202f250,5\n7,25\n980\n",
        "cost\nFr. 1'250.50\nFr. 7.25\nFr. 980.–\n",
        "cost\n１２５０．５\n７．２５\n９８０\n",
        "sep=;\nid;cost;\na;1250,5;\nb;7,25;\nc;980;\n",
        "Cost\nSurvey of May, 2024\n\nid, COST \n,(EUR)\n---,---\na,1250.5\n\n,\nb,7.25\n#3,980\n",
        "id,Cost (EUR)\na,1250.5\n# checked\nid,Cost (EUR)\nb,7.25\nc,980\nTotal,2237.75\nMean,745.9\n",
        'note,cost\n"two\nlines",1250.5\naverage,7.25\naverage,980\n',
    ],
)
def test_files_as_people_save_them_give_the_clean_costs(text):
    assert read(text).costs.tolist() == COSTS


@pytest.mark.parametrize(
    ("column", "currency", "encoding"),
    [("coût", "€", "cp1252"), ("цена", "руб.", "cp1251"), ("cost", "zł", "cp1250"), ("費用", "円", "cp932")],
)
def test_the_code_page_is_the_one_in_which_the_column_reads(column, currency, encoding):
    fit = read(f"{column}\n" + "\n".join(f"{cost} {currency}" for cost in COSTS), column, encoding)
    assert fit.costs.tolist() == COSTS
    assert f"costs.csv: The file is not Unicode; it was read as {encoding}." in fit.notes


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("id,cost\na,1\nb,\nc,2\nd\n", "Skipped 2 empty cells (rows 3, 5)."),
        ("cost\n1\n\n2\n\n", "Skipped 1 empty cell (row 3)."),
        ("id,cost\na,1\nb,2\nTotal,3\n", "Skipped 1 row of totals"),
        ("id,cost\na,1\nb,3\nAverage,2\nMax,3\nStd dev,1.4\nCount,2\n", "Skipped 4 rows of totals"),
        ("id,cost\na,1\nb,3\nAverage,2\nSkew,0.1\n", "labelled like a summary (row 4)"),
        ("cost\n1\n2\n9999\n3\n2\n4\n", "1 cost over ten times all others (row 4)"),
        ("id,cost\na,0\nb,2\n", "Found 1 cost of 0 (row 2)"),
        ("id,cost,note\na,1\nb,2,x\n", "fewer cells than the header (row 2)"),
        ('id,cost\n"a,1\nb",2\nc,3\n', "check that no quote hides rows"),
        ("cost\n1.250\n2.125\n", "'1.250' in row 2 was read as 1.25"),
        ("cost\n1.250\n2,5\n", "'1.250' in row 2 was read as 1250"),
    ],
)
def test_whatever_was_skipped_or_assumed_is_said(text, note):
    assert note in " ".join(read(text).notes)


def test_a_clean_file_has_no_notes():
    assert read("id,cost\n" + "".join(f"a,{number}.125\n" for number in range(40))).notes == ()


@pytest.mark.parametrize(
    "cell", ["twelve", "inf", "1e999", "#DIV/0!", "5%", "1.2k", "1-2", "5²", "1 2", "1.2.3"]
)
def test_a_cell_that_is_no_number_is_named(cell):
    with pytest.raises(InputError, match=r"costs\.csv: row 3: .* is not a number"):
        read(f"cost,id\n1,a\n{cell},b\n2,c\n")


@pytest.mark.parametrize("cell", ["-3", "−3", "(3.00)", "3-", "-$3", "€ -3"])
def test_a_negative_cost_is_named(cell):
    with pytest.raises(InputError, match=r"row 4: .* is negative"):
        read(f"id,cost\na,1\n\nb,{cell}\n")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("id,cost\n", "no costs below the header"),
        ("id;price\na;1\n", "no column 'cost'; the header seems to be 'id', 'price'"),
        ("Cost,COST\n1,2\n", "row 1: the columns 'Cost' and 'COST'"),
        ("id;cost\na;1.250\nb;2.500\n", "row 2: '1.250' is ambiguous: 1.25 or 1250; set decimal"),
        ("cost\n950\n1,250\n", "row 3: '1,250' is ambiguous"),
        ("cost\n950\n1.250\n", "row 3: '1.250' is ambiguous"),
        ("cost\n1.5\n2,5\n", "row 3: '2,5' has a decimal comma, but '1.5' in row 2"),
        ("cost\n$1\n€2\n", "row 3: '€2' is not in the currency"),
        ("cost\n1.20\n80¢\n", "row 3: '80¢' is not in the currency"),
        ("id,cost\na,12,5\nb,13,5\n", "row 2 has more cells"),
        ("id,cost,note\na,11,\nb,12,5,\n", "row 3 has more cells"),
        ("cost, EUR\n12,5\n13,5\n", "row 2 has more cells"),
        ('id,cost\na,1\n"b,2\nc,3\n', "row 3: a cell opens with"),
        ("cost\n1\n2\n3\n4\n5\n15\n", "row 7: 15 is the sum"),
        ("cost\n4\n4\n", "every cost is 4"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(text, cause):
    with pytest.raises(InputError, match=f"^costs.csv: .*{cause}"):
        read(text)


def test_decimal_settles_what_is_ambiguous():
    text = "id;cost\na;1,250\nb;950\n"
    assert read(text, decimal=",").costs.tolist() == [1.25, 950]
    assert read(text, decimal=".").costs.tolist() == [1250, 950]
    with pytest.raises(InputError, match="row 2: '1,5' is not a number with a decimal point"):
        read("cost\n1,5\n2\n", decimal=".")


@pytest.mark.parametrize("text", ["1250.5\n7.25\n980\n", "price\n1250,5\n7,25\n980\n"])
def test_the_only_column_needs_no_name(text):
    assert read(text, None).costs.tolist() == COSTS


@pytest.mark.parametrize("text", ["1,12\n2,15\n", "id,price\n1,12\n2,15\n"])
def test_one_of_several_columns_needs_a_name(text):
    with pytest.raises(InputError, match="Set column"):
        read(text, None)


def test_a_workbook_with_a_title_text_cells_and_other_sheets():
    rows = [["Survey"], [], ["id", " Cost"], ["a", 1250.5], ["b", "7,25 €"], ["c", None], ["d", 980]]
    fit = fit_cost_file(workbook(About=[["synthetic"]], May=rows), "costs.xlsx", "cost")
    assert fit.costs.tolist() == COSTS
    assert "costs.xlsx: Skipped 1 empty cell (row 6)." in fit.notes


def test_sheet_chooses_between_sheets_that_have_the_column():
    data = workbook(May=[["cost"], [1], [2]], June=[["cost"], [3], [4]])
    assert fit_cost_file(data, "costs.xlsx", "cost", sheet="june").costs.tolist() == [3, 4]
    for sheet, cause in [(None, "'May', 'June' each have"), ("July", "no sheet 'July'")]:
        with pytest.raises(InputError, match=cause):
            fit_cost_file(data, "costs.xlsx", "cost", sheet=sheet)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        (datetime.date(2024, 5, 1), "a date"),
        (True, "not a number"),
        (-1, "negative"),
        ("=A2*2", "no saved value"),
    ],
)
def test_a_wrong_cell_of_a_workbook_is_named(cell, cause):
    with pytest.raises(InputError, match=f"row 3: .*{cause}"):
        fit_cost_file(workbook(May=[["cost"], [1], [cell], [2]]), "costs.xlsx", "cost")


def test_a_damaged_workbook_is_refused():
    with pytest.raises(InputError, match="not a readable xlsx"):
        fit_cost_file(workbook(May=[["cost"], [1], [2]])[:900], "costs.xlsx", "cost")


@pytest.mark.parametrize(
    "marker", ["NA", "n/a", "N.A.", "#N/A", "<NA>", "NaN", "NULL", "None", "-", "—", "?", ".", "\\N", "k.A."]
)
def test_markers_of_missing_values_are_skipped_and_counted(marker):
    for text in (f"id,cost\na,{marker}\nb,1\nc,{marker}\nd,2\n", f"cost\n{marker}\n1\n{marker}\n2\n"):
        fit = read(text)
        assert fit.costs.tolist() == [1, 2]
        assert "Skipped 2 markers of a missing value, such as NA or - (rows 2, 4)." in fit.notes[0]


@pytest.mark.parametrize(
    "rows",
    [
        "1,a,120 2,b,340 3,c,95 4,d,410 ,Total_of_the_offer,965",
        "1,a,120 2,b,340 3,c,95 4,d,410 ,Total_for_lot_B,965 ,Total_for_lots_A_and_B,4670",
        "1,a,120 2,b,340 3,c,95 4,d,410 5,Lot_total,965 6,VAT_20%,193 7,Total_with_VAT,1158",
        "1,a,120 2,b,340 3,Subtotal_A,460 4,c,95 5,d,410 6,Subtotal_B,505 7,Grand_total_(net),965",
        "1,a,120 2,b,340 x,Carried_forward,460 y,Brought_forward,460 3,c,95 4,d,410 Weighted_average,,250",
        "1,a,120 2,b,340 Total,,460 3,Discount_Tyres,95 4,d,410",
        "1,a,120 2,b,340 ,Jumlah,460 3,c,95 4,d,410 ,Jumlah,505 ,,965",
        "0,Total_of_all,965 1,Total_A,460 2,a,120 3,b,340 4,Total_B,505 5,c,95 6,d,410",
        "1,a,120 2,b,340 3,c,95 4,d,410 ,Average_per_part,241 Total,,965 ,Max_of_lot,410",
    ],
)
def test_totals_are_left_out_wherever_they_stand_and_however_they_are_worded(rows):
    fit = read("item,what,cost\n" + rows.replace(" ", "\n").replace("_", " "))
    assert fit.costs.tolist() == [120, 340, 95, 410]
    assert "of totals or averages" in fit.notes[0]


@pytest.mark.parametrize(
    ("rows", "places"),
    [
        ("All,965 a,120 b,340 c,95 d,410", "row 2"),
        ("North,460 a,120 b,340 South,505 c,95 d,410", "rows 2, 5"),
    ],
)
def test_a_row_that_sums_up_those_below_it_is_kept_with_a_note(rows, places):
    assert f"like a summary ({places})" in read("name,cost\n" + rows.replace(" ", "\n")).notes[0]


def test_a_name_with_the_word_total_is_kept_with_a_note():
    fit = read("id,firm,cost\n1,Ash,12\n2,Birch,9\n3,Total Energy,25\n4,Lump sum works,21\n5,Max Power,7\n")
    assert fit.costs.tolist() == [12, 9, 25, 21, 7]
    assert "Kept 1 row summing up or labelled like a summary (row 4)" in fit.notes[0]


SIDE_BY_SIDE = ",Firm A,,Firm B,\nitem,Price,Amount,Price,Amount\n1,10,20,12,24\n2,7,21,8,24\n3,15,15,13,13\n"


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (SIDE_BY_SIDE, 2),
        ("2024-01-01,10\n2024-01-02,7\n2024-01-03,15\n", 2),
        ("a;NA\nb;10,0\nc;7,0\nd;15,0\n", 2),
        ("1,10,5\n2,7,5\n3,15,5\n", 2),
        ("10,0;a\n7,0;b\n15,0;c\n", 1),
        ("price,id\n10,1\n7,2\n15,3\n", 1),
        ("price\n10,0\n7,0\n15,0\n", 1),
        ("10\n7\n15\n", 1),
        ("item\t2023\n1\t10\n2\t7\n3\t15\n", 2),
        ("Year,2024\n\nid,price,note\n,(EUR),\na,10,\nb,7,\nc,15,\n", 2),
    ],
)
def test_a_column_is_found_by_its_position(text, column):
    assert read(text, column).costs.tolist() == [10, 7, 15]


def test_a_position_holds_in_a_workbook_too():
    data = workbook(About=[["synthetic"]], May=[[datetime.date(2024, 5, day), day + 0.5] for day in (1, 2)])
    assert fit_cost_file(data, "costs.xlsx", 2).costs.tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        (SIDE_BY_SIDE, "price", "column = 2 or column = 4"),
        ("2024-01-01,12.5\n2024-01-02,9\n", "cost", "no header.*column = 2 for '12.5'$"),
        ("Ash;12,5\nBirch;9\n", None, "no header.*column = 2 for '12,5'$"),
        ("10,5\n7,25\n", 1, "one number or two columns"),
        ("a,1\nb,2\n", 3, "column 3 holds no numbers"),
        ("a,1\nb,oops\nc,2\n", 2, "row 2: 'oops' is not a number"),
        *(("a,1\nb,2\n", wrong, "counted from 1, not") for wrong in (0, -1, True, 1.5)),
    ],
)
def test_where_a_position_is_needed_or_wrong_the_message_says_so(text, column, cause):
    with pytest.raises(InputError, match=cause):
        read(text, column)
