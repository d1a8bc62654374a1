import numpy as np
import pandas as pd
import pytest

import twostage_reg as tsr


@pytest.fixture
def column(read):
    """What some cells become, with None for missing."""

    def convert(*cells, delimiter=",", **options):
        rows = [f'{number}{delimiter}"{cell}"' for number, cell in enumerate(cells)]
        values = read("\n".join([f"n{delimiter}x", *rows]), **options).x
        return [None if pd.isna(value) else value for value in values.tolist()]

    return convert


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}])
def test_floats_come_back_bit_for_bit(options, read):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"a": rng.normal(size=2000), "b": rng.random(2000) * 10.0 ** rng.integers(-300, 300, 2000)}
    )
    assert read(frame.to_csv(index=False, **options)).to_numpy().tobytes() == frame.to_numpy().tobytes()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["007", "7", "NA"], ["007", "7", None]),
        (["007", "008", "A12"], ["007", "008", "A12"]),
        (["1234567890123456789", "1234567890123456788"], [1234567890123456789, 1234567890123456788]),
        (
            ["1234567890123456789", "", "1234567890123456788"],
            [1234567890123456789, None, 1234567890123456788],
        ),
        (["9007199254740993.0", "9007199254740992.0"], [9007199254740993, 9007199254740992]),
        (["9934567890123456789", "9934567890123456788"], ["9934567890123456789", "9934567890123456788"]),
        (["1", ".", "NA", "n/a", "#N/A", ".a", "None"], [1, *[None] * 6]),
        (["Al", "Nan", "None", "NA"], ["Al", "Nan", "None", None]),
        (["", "NA"], [None, None]),
        (["Y", "n", ""], [1, 0, None]),
        (["T", "F"], [1, 0]),
        (["Sí", "No"], [1, 0]),
        (["WAHR", "FALSCH"], [1, 0]),
        (["Yes", "0", "1"], [1, 0, 1]),
        (["F", "F"], ["F", "F"]),
        (["N", "S"], ["N", "S"]),
        (["T", "C"], ["T", "C"]),
        (["Yes", "No", "Maybe"], ["Yes", "No", "Maybe"]),
        (["92.3%", "5 %"], [0.923, 0.05]),
        (["$1,200.50", "-$3", "4"], [1200.5, -3, 4]),
        (["−1.5", "１２", "1E-3", "Inf"], [-1.5, 12, 0.001, np.inf]),
        (["12,34,567", "1,000"], [1234567, 1000]),
        (["1.234", "5.678"], [1.234, 5.678]),
        (["2005-03-01", "2005-03-02"], ["2005-03-01", "2005-03-02"]),
    ],
)
def test_cells_become_what_they_mean(cells, expected, column):
    assert column(*cells) == expected


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1", "2", "about 3"], r"'about 3' in row 4.*--na-values 'about 3'.*--text-columns x"),
        (["0", "-", "-", "-", "1"], r"3 such rows: 3, 4, 5.*--na-values=-"),
        (["08", "12", "ten"], "'ten' in row 4"),
        (["1", "1_000", "2"], "'1_000' in row 3"),
        (["1", "2\n3", "4"], "in row 3"),
        (["1.5", "2,5"], "'2,5' in row 3 and '1.5' in row 2"),
        (["12%", "15"], "mixes units"),
        (["$12", "€15"], "mixes units"),
        (["a", "#REF!"], "spreadsheet error '#REF!' in row 3"),
        (["1,234", "12"], r"decimal=',' \(--decimal ,\).*decimal='\.' \(--decimal \.\)"),
    ],
)
def test_doubtful_cells_are_refused_by_row(cells, message, column):
    with pytest.raises(tsr.DesignError, match=message):
        column(*cells)


def test_decimal_settles_three_digits_after_a_mark(column):
    with pytest.raises(tsr.DesignError, match="decimals or thousands"):
        column("1.234", "12", delimiter=";")
    assert column("1.234", "12", delimiter=";", decimal=",") == [1234, 12]
    assert column("1.234", "12", delimiter=";", decimal=".") == [1.234, 12]
    with pytest.raises(tsr.DesignError, match=r"'1\.5' in row 2"):
        column("1.5", decimal=",")


def test_an_unused_column_can_show_the_decimal_mark(read):
    assert list(read("x;y\n1.234;0,5\n12;1\n", columns="x").x) == [1234, 12]


@pytest.mark.parametrize(
    "content", ['x,answers\n1.234,"1,2"\n2.345,3\n', "x;version\n1,234;1.1\n2,345;2.1\n"]
)
def test_codes_that_look_like_decimals_never_scale_another_column(content, read):
    with pytest.raises(tsr.DesignError, match="decimals or thousands"):
        read(content, columns="x")


def test_a_list_of_answers_among_decimal_points_is_no_decimal(read):
    with pytest.raises(tsr.DesignError, match="--text-columns answers"):
        read('x,answers\n0.5,"1,2"\n2.5,3\n')


def test_na_values_match_words_and_any_spelling_of_a_number(column):
    assert column("1", "-99.0", "refused", "-99", na_values=[-99, "refused"]) == [1, None, None, None]


def test_namibia_can_be_kept(column):
    with pytest.warns(tsr.DesignWarning, match="NA was read as missing"):
        assert column("ZA", "NA") == ["ZA", None]
    assert column("ZA", "NA", "", na_values="") == ["ZA", "NA", None]


def test_a_zero_padded_covariate_is_no_silent_category(column):
    with pytest.warns(tsr.DesignWarning, match="--number-columns x"):
        column("08", "12", columns="x")
    assert column("08", "12", columns="x", number_columns="x") == [8, 12]
    assert column("08", "12", columns="x", text_columns="x") == ["08", "12"]


def test_number_columns_refuses_a_column_of_words(column):
    with pytest.raises(tsr.DesignError, match="should hold numbers"):
        column("low", "high", number_columns="x")


def test_ids_that_would_merge_as_numbers_are_reported_and_can_be_kept(column):
    with pytest.warns(tsr.DesignWarning, match=r"1\.1 and 1\.10"):
        column("1.1", "1.10")
    assert column("1.1", "1.10", text_columns="x") == ["1.1", "1.10"]


def test_ids_that_a_spreadsheet_rounded_are_caught(column):
    with pytest.raises(tsr.DesignError, match=r"1\.23457E\+18 in row 2"):
        column("1.23457E+18", "1.23457E+18", text_columns="x")
    with pytest.warns(tsr.DesignWarning, match="too large to keep every digit"):
        column("1.23457E+18", "1.23457E+18")
    with pytest.warns(tsr.DesignWarning, match="15th digit"):
        column(*(f"12345678901234{digit}0" for digit in "123"), text_columns="x")


@pytest.mark.parametrize("twins", [["Denver", "DENVER"], ["7", "7.0"]])
def test_labels_that_are_nearly_the_same_stay_apart_with_a_warning(twins, column):
    with pytest.warns(tsr.DesignWarning, match="count as different"):
        assert column(*twins, text_columns="x") == twins


@pytest.mark.parametrize("cell", ["1_0", "1-2", "2\n3", "e", "1.2.3"])
def test_long_decimals_do_not_excuse_a_stray_cell(cell, column):
    with pytest.raises(tsr.DesignError, match="in row 4"):
        column("0.1234567", "0.7654321", cell)


def test_a_stray_word_among_yes_and_no_is_named(column):
    cells = ["Yes", "No", "Yes", "No", "Yse"]
    with pytest.warns(tsr.DesignWarning, match="'Yse' in row 6"):
        assert column(*cells) == cells
    with pytest.raises(tsr.DesignError, match="'Yse' in row 6"):
        column(*cells, number_columns="x")


def test_tabs_say_nothing_about_the_decimal_mark(column):
    with pytest.raises(tsr.DesignError, match="decimals or thousands"):
        column("1.234", "950", delimiter="\t")
