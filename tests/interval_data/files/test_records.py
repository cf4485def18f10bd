import pytest

from interval_data.files.records import read_records
from interval_data.files.text import read_text
from interval_data.problems import InputError

TEXT = "from,to,r_ohm,limit_a\nhütte,007,0.125,\n007,=A1,1.5,80\n"
RECORDS = [{"from": "hütte", "to": "007", "r_ohm": 0.125}, {"from": "007", "to": "=A1", "r_ohm": 1.5, "limit_a": 80}]


def read(files, content):
    return read_records(files.write(content).path, ["from", "to", "r_ohm"], ["r_ohm", "limit_a"])


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.encode("cp1252"),
        TEXT.replace(",", "\t").encode("utf-16"),
        "sep=;\r\n" + TEXT.replace(",", ";").replace(".", ",").replace("\n", ";\r\n"),
        "Lines, as built\n\n" + TEXT.replace("from,to,r_ohm", " From, TO ,R (ohm)") + ",,,\n",
        TEXT.replace("limit_a\n", "limit_a\n,,ohm,A\n") + "Total,,1.625,80\n",
    ],
)
def test_ordinary_forms_give_the_same_records(files, content):
    assert [record for _, record in read(files, content)] == RECORDS


def test_records_know_their_lines(files):
    assert [line for line, _ in read(files, "title\n" + TEXT.replace("\n007", "\n\n007"))] == [3, 5]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("from,r_ohm\na,1\n", "line 1: the header lacks to"),
        ("from,to,r_ohm,R_ohm\n", "r_ohm twice"),
        ("from,to,r_ohm\na,b,low\nb,c,nan\n", "line 2: r_ohm is 'low'.*\nline 3: r_ohm is 'nan'"),
        ("from,to,r_ohm\na,b,0,5\n", "line 2 has 4 cells"),
        ('from,to,r_ohm\na,b,"1,234"\n', "1,234 may have decimals or thousands"),
    ],
)
def test_mistakes_name_their_line(files, content, cause):
    with pytest.raises(InputError, match=cause):
        read(files, content)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_text_in_any_usual_encoding(files, encoding):
    assert read_text(files.write(TEXT.encode(encoding)).path, 1000) == TEXT
