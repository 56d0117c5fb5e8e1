"""Invented files in the layouts that agencies and vendors use. Totals are added up by hand."""

import datetime as dt
from pathlib import Path

import openpyxl
import pytest

from tfsig_gym.scenario.counts import CountsWarning, Walk, read_counts

REAL = Path(__file__).parents[3] / "shared" / "data" / "counts"
needs_real = pytest.mark.skipif(not REAL.is_dir(), reason="the third-party files are absent")

# Each holds NBL 1+2, NBT 10+20, SBL 3+4 and SBT 30+40, at 07:00 and 07:15.
SAME = {
    "plain": """
        time,approach,turn,class,count
        07:15,SB,T,car,40
        07:00,NB,L,car,1
        07:00,NB,T,car,10
        07:00,SB,L,car,3
        07:00,SB,T,car,30
        07:15,NB,L,car,2
        07:15,NB,T,car,20
        07:15,SB,L,car,4""",
    "long by movement": """
        Volume;Movement;Start Time;Intersection
        1;NBL;7:00 AM;Elm & 1st
        10;NBT;7:00 AM;Elm & 1st
        3;SBL;7:00 AM;Elm & 1st
        30;SBT;7:00 AM;Elm & 1st
        2;NBL;7:15 AM;Elm & 1st
        20;NBT;7:15 AM;Elm & 1st
        4;SBL;7:15 AM;Elm & 1st
        40;SBT;7:15 AM;Elm & 1st
        110;;Total;""",
    "long by entry leg": """
        Time,Entry,Entry Direction,Exit,Movement,Class,Volume
        2025-03-04 07:00:00,Elm St,Northbound,1st Ave,Left,Lights,1
        2025-03-04 07:00:00,Elm St,Northbound,Elm St,Thru,Lights,10
        2025-03-04 07:00:00,Elm St,Southbound,1st Ave,Left,Lights,3
        2025-03-04 07:00:00,Elm St,Southbound,Elm St,Thru,Lights,30
        2025-03-04 07:15:00,Elm St,Northbound,1st Ave,Left,Lights,2
        2025-03-04 07:15:00,Elm St,Northbound,Elm St,Thru,Lights,20
        2025-03-04 07:15:00,Elm St,Southbound,1st Ave,Left,Lights,4
        2025-03-04 07:15:00,Elm St,Southbound,Elm St,Thru,Lights,40""",
    "a row for each leg": """
        Yr,M,D,HH,MM,Leg,Left,Through,Total
        2025,3,4,7,0,South,1,10,11
        2025,3,4,7,0,North,3,30,33
        2025,3,4,7,15,South,2,20,22
        2025,3,4,7,15,North,4,40,44""",
    "wide with totals": """
        Elm St at North Ave
        Time,NBL,NBT,NB Total,sb_left,SB Thru,SB,Total
        7:00-7:15,1,10,11,3,30,33,44
        7:15-7:30,2,20,22,4,40,44,66
        7:00-7:30,3,30,33,7,70,77,110
        TOTAL,3,30,33,7,70,77,110""",
    "utdf": """
        Turning Movement Count
        15 Minute Counts
        DATE,TIME,INTID,NBL,NBT,NBR,SBL,SBT,NEL
        3/4/2025,700,12,1,10,*,3,30,*,
        3/4/2025,="0715",12,2,20,*,4,40,*,""",
    "two header rows": """
        Leg,Elm St,,,,Elm St,,,,
        Direction,Southbound,,,,Northbound,,,,
        Start Time,Thru,Left,App Total,Peds,Thru,Left,App Total,Peds,Int Total
        7:00AM,30,3,33,5,10,1,11,0,44
        7:15AM,40,4,44,0,20,2,22,0,66
        Hourly Total,70,7,77,5,30,3,33,0,110
        Grand Total,70,7,77,5,30,3,33,0,110
        % Approach,90.9%,9.1%,-,-,90.9%,9.1%,-,-,-
        Lights,70,7,77,-,30,3,33,-,110
        PHF,0.875,0.875,0.875,,0.75,0.75,0.75,,0.833""",
    "streets under legs": """
        Groups Printed- Unshifted
        ,From North,,From South,,
        ,ELM ST,,Quayside,,
        Start Time,Left,Thru,Left,Thru,Total
        07:00 AM,3,30,1,10,44
        *** BREAK ***
        07:15 AM,4,40,2,20,66
        ,7,70,3,30,110""",
    "streets over directions": """
        ,Quayside,,North Elm,
        ,Northbound,,Southbound,
        Time,L,T,L,T
        07:00,1,10,3,30
        07:15,2,20,4,40""",
    "streets that sound like movements": """
        I-5 Northbound Ramp
        Time,Exit 5 Northbound,,Out St Southbound,,Total
        ,L,T,L,T,
        07:00,1,10,3,30,44
        07:15,2,20,4,40,66""",
    "crosswalks after the totals": """
        Interval Start,Elm St,,Elm St,,15-min Total,Rolling One Hour,Pedestrians,,
        ,Northbound,,Southbound,,,,,,
        ,LT,TH,LT,TH,,,East,West,Total
        7:00 AM,1,10,3,30,44,0,1,2,3
        7:15 AM,2,20,4,40,66,110,1,2,3""",
    "centred": """
        ,,Northbound,,,Southbound,
        ,L,T,R,L,T,R
        07:00,1,10,,3,30
        07:15,2,20,,4,40""",
    "run together": """
        Time,Northbound,Southbound
        ,Left,Thru,Left,Thru
        07:00,1,10,3,30
        07:15,2,20,4,40""",
    "lanes between headers": """
        ,NORTHBOUND,,SOUTHBOUND,,
        ,1,2,1,2,
        AM,NL,NT,SL,ST,TOTAL
        7:00 AM,1,10,3,30,44
        7:15 AM,2,20,4,40,66""",
    "a block for each approach": """
        Northbound
        Time,Left,Thru
        07:00,1,10
        07:15,2,20

        Southbound
        Time,Left,Thru
        07:00,3,30
        07:15,4,40""",
    "class blocks and their sum": """
        Date:,2025-03-04
        Cars
        Time,NBL,NBT,SBL,SBT
        07:00,1,9,3,25
        07:15,2,20,3,40
        Class:,Heavy Trucks
        07:00,0,1,0,5
        07:15,0,0,1,0
        Bicycles on Road
        Time,NBL,NBT,SBL,SBT
        07:00,0,7,0,0
        07:15,0,0,0,0
        All Vehicles
        Time,NBL,NBT,SBL,SBT
        07:00,1,10,3,30
        07:15,2,20,4,40""",
    "heavy within all": """
        All Vehicles,NBL,NBT,SBL,SBT
        07:00,1,10,3,30
        07:15,2,20,4,40
        Heavy Vehicles,NBL,NBT,SBL,SBT
        07:00,0,1,0,5
        07:15,0,0,1,0""",
    "classes under turns": """
        ,NB,,,,SB,,,
        ,Left,,Thru,,Left,,Thru,
        Time,Car,HGV,Car,HGV,Car,HGV,Car,HGV
        07:00,1,0,9,1,3,0,25,5
        07:15,2,0,20,0,3,1,40,0""",
    "classes over approaches": """
        ,Cars,,,,Buses,,,
        ,NB,,SB,,NB,,SB,
        Time,L,T,L,T,L,T,L,T
        07:00,1,9,3,25,0,1,0,5
        07:15,2,20,3,40,0,0,1,0""",
    "leg-named": """
        _id,count_date,location_name,latitude,start_time,end_time,s_appr_cars_l,s_appr_cars_t,\
s_appr_truck_t,n_appr_cars_l,n_appr_cars_t,n_appr_bus_t,n_appr_peds,n_appr_bike
        1,2025-03-04,Elm,43.6,2025-03-04T07:00:00,2025-03-04T07:15:00,1,9,1,3,28,2,6,1
        2,2025-03-04,Elm,43.6,2025-03-04T07:15:00,2025-03-04T07:30:00,2,20,0,4,40,0,1,0""",
    "period ending": """
        Period Ending\tNB-LT\tNB-TH\tSB-LT\tSB-TH
        07:15\t1\t10\t3\t30
        07:30\t2\t20\t4\t40""",
    "times across": """
        Approach,Turn,07:00,07:15,Total
        NB,Left,1,2,3
        NB,Thru,10,20,30
        SB,Left,3,4,7
        SB,Thru,30,40,70""",
    "peak repeated": """
        Time,NBL,NBT,SBL,SBT
        07:00,1,10,3,30
        07:15,2,20,4,40
        Peak Hour Analysis
        Time,NBL,NBT,SBL,SBT
        07:15,2,20,4,40""",
}
MOVEMENTS = {"NBL": 3, "NBT": 30, "SBL": 7, "SBT": 70}


def made(counts):
    return {move: n for move, n in counts.totals("approach", "turn").items() if n}


@pytest.mark.parametrize("layout", SAME)
def test_every_layout_gives_the_same_counts(read, layout):
    counts = read(SAME[layout])
    assert made(counts) == MOVEMENTS
    assert (counts.starts_s, counts.bin_s) == ((25_200, 26_100), 900)
    assert not [note for note in counts.warnings if "differ" in note or "understood" in note]


@pytest.mark.parametrize(
    ("layout", "classes"),
    [
        ("class blocks and their sum", {"car": 103, "heavy": 7}),
        ("heavy within all", {"car": 103, "heavy": 7}),
        ("classes under turns", {"car": 103, "heavy": 7}),
        ("classes over approaches", {"car": 103, "bus": 7}),
        ("leg-named", {"car": 107, "heavy": 1, "bus": 2}),
    ],
)
def test_classes(read, layout, classes):
    assert read(SAME[layout]).totals("vehicle") == classes


def test_pedestrians_cross_the_leg_and_bicycles_are_named(read):
    counts = read(SAME["leg-named"])
    assert counts.pedestrians == {Walk(None, "N"): (6, 1)}
    assert "1 bicycles are left out" in counts.warnings[0]
    assert read(SAME["two header rows"]).summary()["pedestrian_totals"] == {"N": 5, "S": 0}
    crossed = read(SAME["crosswalks after the totals"]).summary()["pedestrian_totals"]
    assert crossed == {"E": 2, "W": 4}


@pytest.mark.parametrize(
    "times",
    [
        ("13:00", "13:15"),
        ("1:00 PM", "1:15 p.m."),
        ("1pm", "1:15pm"),
        ("13:00:00", "13:15:00.000"),
        ("1300", "1315"),
        ("13.00", "13.15"),
        ("13h00", "13h15"),
        ("0.541666667", "0.552083333"),
        ("45720.541667", "45720.552083"),
        ("1:00-1:15 PM", "1:15 PM to 1:30 PM"),
        ("13:00 - 13:14", "13:15 - 13:29"),
        ("2025-03-04T13:00:00-05:00", "2025-03-04T13:15:00-05:00"),
        ("3/4/2025 1:00 PM", "3/4/2025 1:15 PM"),
        ("Tue 4 Mar 2025 13:00", "Tue 4 Mar 2025 13:15"),
    ],
)
def test_time_spellings(read, times):
    counts = read("time,NBT,SBT\n{},1,2\n{},3,4".format(*times))
    assert (counts.starts_s, counts.bin_s) == ((46_800, 47_700), 900)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("separator", ",;\t|")
def test_encodings_and_separators(read, encoding, separator):
    text = "Site,Allée\r\nTIME,nbt,sbt\r\n07:00,1 200,2\r\n07:15,3,4.0".replace(",", separator)
    counts = read(text.encode(encoding))
    assert (counts.site, counts.approach_totals) == ("Allée", {"NB": 1203, "SB": 6})


@pytest.mark.parametrize(
    ("times", "starts_h"),
    [
        (["23:00", "00:00", "01:00"], [23, 24, 25]),
        (["11:00", "12:00", "1:00"], [11, 12, 13]),
        (["7", "8", "9"], [7, 8, 9]),
        (["2025-03-04 23:00", "2025-03-05", "2025-03-05 01:00"], [23, 24, 25]),
        (["07:00", "08:00", "16:00", "17:00"], [7, 8, 16, 17]),
    ],
)
def test_midnight_noon_and_gaps(read, times, starts_h):
    counts = read("time,NBT,SBT\n" + "".join(f"{time},1,2\n" for time in times))
    assert [start / 3600 for start in counts.starts_s] == starts_h
    assert counts.duration_s == 3600 * len(times)


def test_a_workbook_with_merged_headers_and_a_sheet_for_each_class(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Start Date", dt.datetime(2025, 3, 4)])
    for name, share in (("Lights", 0.9), ("Single-Unit Trucks", 0.1), ("Totals", 1)):
        sheet = book.create_sheet(name)
        sheet.append(["Start Time", "Eastbound", None, "Westbound", None])
        sheet.append([None, "Left", "U-Turn", "Thru", "Right"])
        sheet.append([dt.time(7), *(round(n * share) for n in (10, 20, 30, 40))])
        sheet.append([dt.time(7, 5), round(50 * share), None, None, None])
        for cells in ("A1:A2", "B1:C1", "D1:E1"):
            sheet.merge_cells(cells)
    book.save(path := tmp_path / "counts.xlsx")
    counts = read(path)
    assert made(counts) == {"EBL": 60, "EBU": 20, "WBT": 30, "WBR": 40}
    assert counts.totals("vehicle") == {"car": 135, "heavy": 15}
    assert (counts.date, counts.bin_s, counts.totals_checked) == (dt.date(2025, 3, 4), 300, 5)
    assert read(path, sheet="lights").approach_totals == {"EB": 72, "WB": 63}


@needs_real
def test_bentonville(read):
    counts = read(REAL / "bentonville_utdf_volume.csv", site=1, date="2025-11-18")
    assert counts.approach_totals == {"NB": 5868, "SB": 1410, "EB": 7132, "WB": 9326}


@needs_real
def test_sunnyvale(read):
    counts = read(REAL / "sunnyvale_class_blocks.csv")
    assert counts.approach_totals == {"NB": 6393, "SB": 6385, "EB": 3020, "WB": 1570}
    assert counts.totals("vehicle") == {"car": 17068, "heavy": 208 + 92}
    assert counts.duration_s == 6 * 3600


@needs_real
def test_chattanooga():
    with pytest.warns(CountsWarning, match="78,622.*Unassigned"):
        counts = read_counts(REAL / "chattanooga_report.xlsx")
    assert counts.approach_totals == {"NB": 1417, "SB": 2150, "EB": 11841, "WB": 14642}
