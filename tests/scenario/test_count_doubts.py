"""What is ambiguous or damaged is named, and the option in the message settles it."""

import io
import re
import zipfile

import openpyxl
import pytest

from tfsig_gym.errors import CountsError
from tfsig_gym.scenario.counts import sheets

PLAIN = "time,approach,class,count\n"
WIDE = "time,NBT,SBT\n"
BLOCK = WIDE + "07:00,{0},{0}\n07:15,{0},{0}\n"


def dated(*days):
    return (
        "date," + WIDE + "".join(f"{d},7:00,{i},0\n{d},7:15,{i},0\n" for i, d in enumerate(days, 1))
    )


SETTLED = [
    (
        "site," + WIDE + "A,7:00,1,0\nA,7:15,1,0\nB,7:00,5,0\nb,7:15,5,0",
        "--site",
        {"site": "b"},
        10,
    ),
    (dated("2025-03-04", "2025-03-05"), "2 days.*--date", {"date": "2025-03-05"}, 4),
    (dated("2025-03-04", "2025-03-05"), "date=", {"date": "all"}, 6),
    (dated("03/04/25", "04/03/25"), "--day-first", {"date": "2025-03-04", "day_first": True}, 4),
    (dated("03/04/25", "04/03/25"), "day_first=", {"date": "2025-03-04", "day_first": False}, 2),
    (dated("03/04/25", "13/04/25"), "2025-04-03", {"date": "2025-04-03"}, 2),
    (PLAIN + "7:00,NB,Tuk-tuk,4\n7:15,NB,car,1", "--label", {"labels": {"tuk-tuk": "car"}}, 5),
    (PLAIN + "7:00,NB,2,2\n7:15,NB,2,1", "class.*'2'", {"labels": {"2": "car"}}, 3),
    (
        "time,s_appr_cars_t,s_appr_cart_t,s_appr_bike\n7:00,1,2,4\n7:15,1,2,4",
        "s_appr_cart_t",
        {"labels": {"cart": "car", "bike": "motorcycle"}},
        14,
    ),
    (PLAIN + "7:00,NB,Tram,4\n7:15,NB,car,1", "'Tram'", {"labels": {"Tram": "ignore"}}, 1),
    (PLAIN + "7:00,South,car,4\n7:15,S,car,1", "--compass", {"compass": "leg"}, 5),
    (PLAIN + "7:00,N,car,4\n7:15,N,car,1", "--compass", {"compass": "travel"}, 5),
    (PLAIN + "7:00,NB,car,4", "--bin-minutes", {"bin_minutes": 5}, 4),
    (WIDE + "7:00,1,1\n7:05,1,1\n7:20,1,1", "equally long.*--bin-minutes", {"bin_minutes": 5}, 3),
    (
        f"Cars\n{BLOCK.format(1)}Carts\n{BLOCK.format(2)}",
        "'Carts'",
        {"labels": {"Carts": "bus"}},
        6,
    ),
    (
        f"{BLOCK.format(5)}Trucks\n{BLOCK.format(2)}",
        "untitled",
        {"labels": {"untitled": "car"}},
        14,
    ),
    (f"{BLOCK.format(5)}Trucks\n{BLOCK.format(2)}", "total", {"labels": {"untitled": "total"}}, 10),
    ("time,NBT,NET\n7:00,1,2\n7:15,1,2", "'NET'", {"labels": {"NET": "NB right"}}, 6),
    ("time,NBT,NB cart\n7:00,1,2\n7:15,1,2", "'NB cart'", {"labels": {"NB cart": "ignore"}}, 2),
    (
        ",NB,,Mall,\ntime,L,T,L,T\n7:00,1,1,2,2\n7:15,1,1,2,2",
        "'Mall'",
        {"labels": {"Mall": "EB"}},
        4,
    ),
    (
        "Zeit,Richtung,Anzahl\n7:00,NB,3\n7:15,NB,4",
        "Zeit, Richtung, Anzahl.*--label",
        {"labels": {"Zeit": "time", "Richtung": "approach", "Anzahl": "count"}},
        7,
    ),
]


@pytest.mark.parametrize(("text", "message", "choices", "northbound"), SETTLED)
def test_the_named_option_settles_it(read, text, message, choices, northbound):
    with pytest.raises(CountsError, match=message):
        read(text)
    assert read(text, **choices).approach_totals["NB"] == northbound


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (PLAIN, "no rows of counts"),
        (WIDE + "7:00,1,-2\n7:15,1,2", "line 2: '-2' under 'SBT'"),
        (WIDE + "7:00,1,2\n7:15,NaN,2", "line 3: 'NaN'"),
        (WIDE + "7:00,1,2\n7:15,1.250,2", "thousands or decimals"),
        (WIDE + "7:00,1,2\n7:15,1,250,2", "line 3.*separator too many"),
        (WIDE + "7:00,1,2\n7:75,1,2", "line 3: '7:75' is not a time"),
        (WIDE + "seven,1,2\n7:15,1,2\n7:30,1,2", "line 2: 'seven' is not a time"),
        (WIDE + "7:00,1,2\n,5,5\n7:15,1,2", "line 3: has counts and no time"),
        (WIDE + "7:00,1,2\n7:15,1,2\n7:00,1,2", "line 4.*counted twice"),
        (WIDE + "0,1,2\n300,1,2\n600,1,2", "seconds or clock times"),
        (WIDE + "7:00,0,0\n7:15,0,0", "no vehicles"),
        (WIDE + '7:00,"1,2\n7:15,1,2\n7:30,1,2', "line 2.*quotation mark"),
        ("time,NBT,NBT\n7:00,1,2\n7:15,1,2", "two columns have one meaning"),
        ("time,NBT (pcu),SBT (pcu)\n7:00,1,2\n7:15,1,2", "not vehicles in a bin"),
        (PLAIN + "7:00,XB,car,1\n7:15,NB,car,1", "line 2.*'XB'"),
        (PLAIN + "7:00,,car,1\n7:15,NB,car,1", "line 2.*no approach"),
        ("time,class,count\n7:00,car,1\n7:15,car,1", "no approach"),
        (dated("31/02/2025"), "line 2.*not a date"),
        (dated("13/04/2025", "04/14/2025"), "one order of day and month"),
        (b"PK\x03\x04 and no more", "damaged"),
    ],
)
def test_refusals_name_the_place(read, text, message):
    with pytest.raises(CountsError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,NBT,SBT,Total\n7:00,1,2,3\n7:15,4,0,9", "line 3, 'Total' at 07:15 says 9, not 4"),
        (WIDE + "7:00,1,2\n7:15,4,0\nTotal,5,7", "total row differs.*line 4"),
        (WIDE + "7:00,5,2\n7:15,*,0", "no value.*line 3"),
        (WIDE + "7:00,1,2\n7:15,4", "no value.*line 3"),
        ("time,NBT,SBT,Temp\n7:00,1,2,8\n7:15,4,0,8", "left out: column 'Temp'"),
        ("time,NBT,SBT,Both\n7:00,1,2,3\n7:15,4,0,4", "left out: column 'Both'"),
        ("time,NBT,SBT,EBT\n7:00,1,2,\n7:15,4,0,", "blank throughout.*EBT"),
        ("7:15,4,0\n" + WIDE + "7:00,1,2\n7:15,4,0", "fit no table.*line 1"),
        ("NB,,SB\nL,T,L,T,time\n1,0,2,0,7:00\n4,0,0,0,7:15", "times are on the right"),
        (",,NB,,SB\n,L,T,L,T\n7:00,1,0,2,0\n7:15,4,0,0,0", "do not stand over the first"),
        (WIDE + "7:00,1,2\n7:15,4,0\nTotal,5,2\nBank 1,3,1", "line 5.*left out"),
    ],
)
def test_what_is_left_out_is_named(read, text, message):
    counts = read(text)
    assert {"EB": 0} | counts.approach_totals == {"NB": 5, "SB": 2, "EB": 0}
    assert any(re.search(message, warning) for warning in counts.warnings)


def test_hours_keep_whole_bins(read):
    text = WIDE + "".join(f"{hour}:00,{hour},0\n" for hour in range(24))
    assert read(text, start="7:00", end="9:00").approach_totals["NB"] == 7 + 8
    assert read(text, start="10 PM").approach_totals["NB"] == 22 + 23
    cut = read(text, start="7:30", end="10")
    assert cut.approach_totals["NB"] == 8 + 9
    assert "07:30 falls inside a bin" in cut.warnings[0]
    with pytest.raises(CountsError, match=r"no whole bin.*--from"):
        read(text, start="7:10", end="7:20")


def test_one_day_needs_no_order_of_day_and_month(read):
    assert read(dated("03/04/2025")).date is None
    assert str(read(dated("03/04/2025"), date="2025-04-03").date) == "2025-04-03"


def test_a_legacy_encoding_can_be_named(read):
    data = ("Site,Мир\n" + BLOCK.format(1)).encode("cp1251")
    assert read(data, encoding="cp1251").site == "Мир"


def test_limits(read, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(sparse := io.BytesIO())
    with pytest.raises(CountsError, match="limit"):
        read(sparse.getvalue())
    with pytest.raises(CountsError, match="2,000 columns"):
        read("," * 3000)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2**21)
    monkeypatch.setattr(sheets, "MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(CountsError, match="unpacks to more than the limit of 1 MiB"):
        read(packed.getvalue())
