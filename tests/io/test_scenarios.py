import numpy as np
import pandas as pd
import pytest

from pyogas import InputError
from pyogas.io import read_scenarios, write_tables


def scenarios(tmp_path, text):
    (tmp_path / "table.csv").write_text(text, encoding="utf-8")
    return read_scenarios(tmp_path / "table.csv")


@pytest.mark.parametrize(
    ("text", "index"),
    [
        ("007,NA\n1.5,2\n3,4\n", [0, 1]),
        ("Hour,007,NA\n6,1.5,2\n7,3,4\n", [6, 7]),
        (",007,NA\n6,1.5,2\n7,3,4\n", [6, 7]),
        ("weather,007,NA\ncold,1.5,2\nmild,3,4\n", ["cold", "mild"]),
        ("007,NA,date\n1.5,2,1 May\n3,4,2 May\n4.5,6,Total\n", ["1 May", "2 May"]),
        ("Demands in winter\n\nscenario;007;NA\n01;1,5;2\n;;\n02;3;4\n", ["01", "02"]),
        ("Demands\t\t\n\t007\tNA\t\na\t1.5\t2\t\nb\t3\t4\t\n", ["a", "b"]),
    ],
)
def test_layouts(tmp_path, text, index):
    table = scenarios(tmp_path, text)
    assert table.index.tolist() == index and table.to_dict("list") == {"007": [1.5, 3], "NA": [2, 4]}


def test_one_column_of_decimal_commas(tmp_path):
    assert scenarios(tmp_path, "town\n1,5\n2\n2,25\n").town.tolist() == [1.5, 2, 2.25]


def test_a_row_of_numbers_may_equal_the_ids(tmp_path):
    assert scenarios(tmp_path, "1,2\n1,2\n3,\n").fillna(-1).to_numpy().tolist() == [[1, 2], [3, -1]]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
def test_each_format(tmp_path, suffix):
    table = pd.DataFrame({"007": [1.234, np.nan], "=1+1": [1.0, 2.0]}, index=pd.Index(["a", "b"], name="scenario"))
    if suffix == ".parquet":
        pytest.importorskip("pyarrow")
        table.reset_index().to_parquet(tmp_path / "table.parquet")
    else:
        write_tables({"demands": table}, tmp_path / f"table{suffix}")
    pd.testing.assert_frame_equal(read_scenarios(tmp_path / f"table{suffix}"), table)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n1O,2\n3,4\n", "line 3, column a: cannot read '1O'"),
        ("a,a\n1,2\n", "more than once"),
        ("a;b\n1.234;2\n", "ambiguous"),
        ("a,b\n", "holds no scenarios"),
        ("hour\n1\n", "holds no scenarios"),
        ("", "is empty"),
    ],
)
def test_faults(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        scenarios(tmp_path, text)
