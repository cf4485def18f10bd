import pytest

from dno_server.feeder.layout import load_layout, orient
from dno_server.settings import Connection, FeederSettings, Line
from interval_data.problems import InputError

HEADER = "from,to,r_ohm,x_ohm,limit_a\n"


def lines(*pairs):
    return [Line(**{"from": near, "to": far}, r_ohm=number, x_ohm=0) for number, (near, far) in enumerate(pairs)]


@pytest.fixture
def load(tmp_path):
    def run(text, bus="end", encoding="utf-8", **band):
        if text is not None:
            (tmp_path / "lines.csv").write_text(text, encoding=encoding)
        feeder = FeederSettings(source_bus="tx", source_voltage_v=400, lines="lines.csv", **band)
        return load_layout(feeder, [Connection(id="home", bus=bus)], tmp_path)

    return run


def test_lines_are_turned_and_ordered_from_the_source():
    tree = orient(lines("cb", "ds", "ba", "sa"), "s")
    assert [(line.from_bus + line.to_bus, line.r_ohm) for line in tree] == [("sd", 1), ("sa", 3), ("ab", 2), ("bc", 0)]


def test_a_long_chain_needs_no_recursion():
    chain = [Line(**{"from": bus + 1, "to": bus}, r_ohm=0, x_ohm=0) for bus in range(3000)]
    assert orient(chain, "0")[-1].to_bus == "3000"


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        (["sa", "ab", "bc", "ca", "cd"], "loop: a - b - c - a$"),
        (["sa", "as"], "loop: s - a - s$"),
        (["sa", "aa"], "loop: a - a$"),
        (["sa", "xy", "yz"], "island, with no path to 's': x, y, z$"),
        (["ab"], "no line starts at source_bus 's'"),
    ],
)
def test_what_is_no_tree_is_named(pairs, message):
    with pytest.raises(InputError, match=message):
        orient(lines(*pairs), "s")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("from,to,r_ohm,x_ohm,limit_a,note\nend,tx,0.25,0.1,,buried\n", "utf-8"),
        ("From;To;R_ohm;X_ohm;Limit_A\r\ntx;end;0,25;0,1;\r\n;;;;\r\n", "utf-8-sig"),
        ("from\tto\tr_ohm\tx_ohm\ntx\tend\t0.25\t0.1\n", "utf-16"),
    ],
)
def test_a_lines_file_from_any_spreadsheet(load, text, encoding):
    assert load(text, encoding=encoding).lines == [Line(**{"from": "tx", "to": "end"}, r_ohm=0.25, x_ohm=0.1)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "no such file"),
        ("from,to,r_ohm\ntx,end,1\n", "x_ohm"),
        ("from,to,r_ohm,x_ohm,limit\ntx,end,1,1,80\n", "did you mean 'limit_a'"),
        (HEADER + "tx,end,-1,0,\n", "line 2, r_ohm"),
        (HEADER + "tx,end,,0,\n", "line 2.*r_ohm"),
        (HEADER + "tx,end,low,0,\n", "line 2.*r_ohm"),
        (HEADER + "tx,end,nan,0,\n", "line 2.*r_ohm"),
        (HEADER + "tx,mid,1,0,\nmid,end,1,0,0\n", "line 3, limit_a"),
    ],
)
def test_mistakes_in_the_lines_file(load, text, message):
    with pytest.raises(InputError, match=f"lines.csv: .*{message}"):
        load(text)


def test_all_problems_come_at_once(load):
    with pytest.raises(InputError) as caught:
        load(HEADER + "tx,end,1,0,\nx,y,1,0,\n", bus="End", min_voltage_v=380)
    band, home, island = caught.value.problems
    assert "the band is phase to neutral" in band
    assert home == "homes[home].bus: no line reaches 'End'; did you mean 'end'?"
    assert "island" in island


def test_an_upside_down_band_is_refused(load):
    with pytest.raises(InputError, match="must be below max_voltage_v"):
        load(HEADER + "tx,end,1,0,\n", min_voltage_v=253, max_voltage_v=216)
