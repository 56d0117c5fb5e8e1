"""Kinds of file that lose or invent traffic if they are read carelessly."""

import datetime as dt
import io
import re
import shlex
import struct
import zipfile

import openpyxl
import pytest
from typer.testing import CliRunner

from tfsig_agents.cli import app
from tfsig_gym.errors import CountsError

WIDE = "time,NBT,SBT\n7:00,1,2\n7:15,4,0\n"
ARMS = {"labels": {"Arm A": "SB", "Arm B": "WB", "Arm C": "NB"}}
LOOPS = "Loop;7:00;8:00\nK7_A1_G;100;120;\nK7_A1_L;10;20;\nK7_A2_G;200;220;\nK9_A1_G;70;80;"
K7 = {"Loop": "approach", "K7_A1_G": "NBT", "K7_A1_L": "NBL", "K7_A2_G": "EBT"}
REPEATS = """timestamp,classification,entry_dir_name,exit_dir_name,movement,volume
2020-03-03T07:00:00,Light,N,S,thru,7
2020-03-03T07:00:00,Light,N,E,left,2
2020-03-03T07:00:00,Light,N,E,left,1
2020-03-03T07:01:00,WorkVan,W,E,thru,3"""
SCATS = "SCATS Number,Location,Date," + ",".join(f"V{k:02}" for k in range(96))

#: A file, the options, and its vehicles by movement.
CASES = {
    "pedal cycles": ("Time,Approach,Car,OGV1,PC\n7:00,NB,50,2,20\n7:15,NB,60,1,30", {}, "NB 113"),
    "passenger cars": ("Time,Approach,PC,HV\n7:00,NB,50,2\n7:15,NB,60,1", {}, "NB 113"),
    "rates in a heading": (
        "Time,NBT (veh/h),EBT vph\n7:00,400,800\n7:15,440,840",
        {},
        "NBT 210 EBT 410",
    ),
    "rates in a title": (
        "Flow rates\nTime,NBT,EBT\n7:00,400,800\n7:15,440,840",
        {"rates": True},
        "NBT 210 EBT 410",
    ),
    "rates by the hour": ("Flows, veh/h\nTime,NBT,EBT\n7:00,4,8\n8:00,4,8", {}, "NBT 8 EBT 16"),
    "a rate in a summary": ("Peak flow rate: 1200 vph\n" + WIDE, {}, "NBT 5 SBT 2"),
    "straight": ("Time,NB LT,NB ST,NB RT\n7:00,1,10,2\n7:15,1,12,2", {}, "NBL 2 NBT 22 NBR 4"),
    "straight, below": (
        ",Eastbound,,\nTime,LT,ST,RT\n7:00,1,10,2\n7:15,1,12,2",
        {},
        "EBL 2 EBT 22 EBR 4",
    ),
    "a heading to the left": (
        "Northbound\nTime,Cars,,,Buses\n7:00,,,100,2\n7:15,,,110,3",
        {},
        "NB 215",
    ),
    "an offset": ("Time,Approach,Count,NB_OFFSET\n7:00,NB,40,-12.5\n7:15,NB,50,-12.5", {}, "NB 90"),
    "ignored words": (
        "Time,NBT,SBT\n7:00,4,closed\n7:15,5,-1",
        {"labels": {"SBT": "Ignore"}},
        "NBT 9",
    ),
    "an ignored row": (
        "Time,Note,NBT\n7:00,,4\n7:00,test,9\n7:15,,5",
        {"labels": {"test": "ignore"}},
        "NBT 9",
    ),
    "a named column": (
        "Time,NBT,SBT\n7:00,4,1,7\n7:15,5,1,9",
        {"labels": {"column 4": "EBT"}},
        "NBT 9 SBT 2 EBT 16",
    ),
    "times above": (
        ",,,Start Time,7:00,7:15\nSite,Approach,NB_LATITUDE,Date,V28,V29\n"
        "12,NB,-30.5,25/10/2020,10,20\n12,EB,-30.5,25/10/2020,40,50",
        {},
        "NB 30 EB 90",
    ),
    "scats": (
        f"{SCATS}\n970,ELM_RD N of ASH_ST,1/10/2006{',2' * 96}",
        {"labels": {"Location": "approach"}},
        "SB 192",
    ),
    "a site in a name": (LOOPS, {"site": "K7", "labels": K7}, "NBT 220 NBL 30 EBT 420"),
    "numbered rows": ("1,Time,Approach,Car,Bus\n2,7:00,NB,40,1\n3,7:15,NB,50,2", {}, "NB 93"),
    "a number": (
        "Site,Number,From,Period End,Cars Left\nAsh,4,North,7:15,10\nAsh,4,North,7:30,20",
        {},
        "SBL 30",
    ),
    "repeats": (
        REPEATS,
        {
            "labels": {"entry_dir_name": "approach", "WorkVan": "car"},
            "compass": "leg",
            "add_repeats": True,
        },
        "SBT 7 SBL 3 EBT 3",
    ),
    "one period": (
        "Approach,Class,Count\nNB,car,30\nEB,bus,5\nTotal,,35",
        {"bin_minutes": 5},
        "NB 30 EB 5",
    ),
    "one period, wide": (",NBL,NBT\nCars,30,40\nBuses,1,2", {"bin_minutes": 60}, "NBL 31 NBT 42"),
    "arm to arm": (
        ",Arm A to Arm B,,Arm A to Arm C,\nTime,Car,OGV1,Car,OGV1\n7:00,20,1,60,2\n7:15,22,1,70,3",
        ARMS,
        "SBL 44 SBT 135",
    ),
    "leg to leg": ("Time,North to East,West to East\n7:00,1,2\n7:15,3,4", {}, "SBL 4 EBT 6"),
    "from and to": (
        "Time,From,To,Count\n7:00,Arm A,Arm B,5\n7:15,Arm C,Arm B,7",
        ARMS,
        "SBL 5 NBR 7",
    ),
    "a matrix": (
        "From/To,Arm A,Arm B,Arm C,Total\nArm A,0,5,6,11\nArm B,7,0,8,15",
        ARMS | {"bin_minutes": 60},
        "SBL 5 SBT 6 WBR 7 WBL 8",
    ),
    "a cell for each group": (
        "Northbound,Eastbound\nL,T,L,T\n6:00 AM,4,20,6,40\n6:15 AM,5,22,7,44",
        {},
        "NBL 9 NBT 42 EBL 13 EBT 84",
    ),
    "shared lanes": (
        "Time,NB L,NB TR,EB LT,EB R\n8:00,10,30,45,5\n8:15,12,28,41,7",
        {},
        "NBL 22 NBT 29 NBR 29 EBL 43 EBT 43 EBR 12",
    ),
    "two loops": ("Time,A,B\n7:00,1,2\n7:15,3,4", {"labels": {"A": "NB", "B": "NB"}}, "NB 10"),
}


def movements(counts):
    return {move: n for move, n in counts.totals("approach", "turn").items() if n}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.replace(";", ",").replace(", ", " ").replace(",", "\t").encode("utf-16"),
        lambda text: text.upper().replace("\n", "\r\n").encode("utf-8-sig"),
    ],
    ids=["plain", "tabs", "capitals"],
)
def test_it_gives_its_vehicles(read, name, save):
    text, choices, right = CASES[name]
    expected = {move: int(n) for move, n in re.findall(r"(\w+) (\d+)", right)}
    assert movements(read(save(text), **choices)) == expected


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("time,NBT,SBT,Ramp\n7:00,1,2,8\n7:15,4,0,8", ["line 2, column 4: 'Ramp'"]),
        (
            "time,NBT,Day St,No of vehicles\n7:00,1,2,8\n7:15,4,0,8",
            ["'Day St'", "'No of vehicles'"],
        ),
        ("time,NBT,SBT\n7:00,1,2,8\n7:15,4,0,6", ["a column with no heading: 'column 4'"]),
        ("time,NB L,NB,NB R\n7:00,1,20,3\n7:15,4,30,6", ["no total of the others: 'NB'"]),
        ("time,NB car,NB TR\n7:00,1,20\n7:15,4,30", ["'NB TR'"]),
        ("6:45,8,8\n" + WIDE, ["line 1 .*may be traffic"]),
        (WIDE + "late,9,9", ["line 4 .*may be traffic"]),
        ("Hourly flow rates (veh/h)\n" + WIDE, ["hourly rates", "--rates"]),
        ("Time,NBL,,NBT,\n,Autos,Pesados,Autos,Pesados\n7:00,1,1,1,1\n7:15,1,1,1,1", ["'Pesados'"]),
        (
            "Time,NBL,,NBT,\n,Ligeros,Pesados,Ligeros,Pesados\n7:00,1,1,1,1\n7:15,1,1,1,1",
            ["'Ligeros'", "'Pesados'"],
        ),
        (CASES["arm to arm"][0], ["'Arm A'", "'Arm B'", "'Arm C'"]),
        (REPEATS, ["entry_dir_name=approach", "WorkVan=car", "--compass leg"]),
        (LOOPS, ["Loop=approach", "'K7_A1_G'", "'K9_A1_G'", "--site"]),
        (
            "site,date,time,approach,class,count\n"
            + "".join(
                f"{s},2025-03-0{d},7:00,NB,{c},1\n"
                for s in "AB"
                for d in "12"
                for c in ("car", "Tram", "Tuk")
            ),
            [
                "--site A",
                "--date 2025-03-01",
                "--bin-minutes",
                "line 3, as the class: 'Tram'",
                "'Tuk'",
            ],
        ),
    ],
)
def test_one_run_names_every_doubt_and_a_command(read, text, named):
    with pytest.raises(CountsError) as caught:
        read(text)
    assert [x for x in named if not re.search(x, str(caught.value))] == []
    assert str(caught.value).splitlines()[-1].startswith("  tfsig counts ")


@pytest.mark.parametrize(
    "text",
    [
        "time,NBT,It's $(a ramp)\n7:00,1,8\n7:15,4,9",
        "site,time,approach,class,count\nA b,7:00,N,car,1\nA b,7:00,N,Tram,1\nC,7:00,N,car,1",
        CASES["arm to arm"][0],
        WIDE + "late,9,9",
    ],
)
def test_the_command_can_be_pasted(read, text):
    with pytest.raises(CountsError) as caught:
        read(text, start="7:00")
    words = shlex.split(str(caught.value).splitlines()[-1])
    assert "--from" in words
    assert CliRunner().invoke(app, words[1:]).exit_code == 0


@pytest.mark.parametrize(
    ("text", "said", "unsaid"),
    [
        ("Time,Approach,Count\nmorning,NB,4", "'morning' is not a time", "holds the times"),
        ("Time,Zahl,Ort\n7:00,4,a\n7:15,4,a", "none is known to hold counts", "holds the times"),
        ("Time,Approach,Count\n7:00,,4\n7:15,,4", "'Approach' holds ''", "add a column"),
    ],
)
def test_a_message_never_denies_a_column_that_is_there(read, text, said, unsaid):
    with pytest.raises(CountsError, match=said) as caught:
        read(text)
    assert unsaid not in str(caught.value)


@pytest.mark.parametrize("last", [dt.date(1900, 1, 1), dt.time(0), "24:00", dt.timedelta(1)])
def test_an_end_time_of_midnight_closes_the_day(read, last):
    book = openpyxl.Workbook()
    book.active.append(["End Time", "NB", "EB"])
    for hour in range(1, 25):
        book.active.append([dt.time(hour) if hour < 24 else last, hour, 0])
    book.save(file := io.BytesIO())
    counts = read(file.getvalue())
    assert (counts.periods(), counts.date) == ([(0, 86_400)], None)
    assert counts.vehicles[next(iter(counts.vehicles))] == tuple(range(1, 25))


def test_midnight_of_the_next_date_belongs_to_the_chosen_day(read):
    times = [dt.datetime(2025, 3, 4) + dt.timedelta(hours=k) for k in range(1, 49)]
    text = "End Time,NB,EB\n" + "".join(f"{x},{k},0\n" for k, x in enumerate(times, 1))
    counts = read(text, date="2025-03-04")
    assert (counts.periods(), counts.approach_totals["NB"]) == ([(0, 86_400)], 300)


def test_a_legacy_code_page_is_not_garbled_in_silence(read):
    counts = read(("Site,Мир\n" + WIDE).encode("cp1251"))
    assert "--encoding" in counts.warnings[0]
    with pytest.raises(CountsError, match="--encoding"):
        read("time,NBT,Трамвай\n7:00,1,7\n7:15,1,5".encode("cp1251"))


def archive(**files):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in files.items():
            packed.writestr(name, content)
    return file.getvalue()


def ods(rows):
    names = "xmlns:office='o' xmlns:table='t' xmlns:text='x'"
    content = f"<office:document-content {names}><table:table table:name='a'>{rows}</table:table>"
    manifest = "<manifest:manifest xmlns:manifest='m'/>"
    files = {
        "content.xml": content + "</office:document-content>",
        "META-INF/manifest.xml": manifest,
    }
    return archive(mimetype="application/vnd.oasis.opendocument.spreadsheet", **files)


def ods_row(cell, down=1, across=1):
    return (
        f"<table:table-row table:number-rows-repeated='{down}'><table:table-cell "
        f"table:number-columns-repeated='{across}' {cell}</table:table-cell></table:table-row>"
    )


def xls(*records):
    """A compound file of one table sector, one directory sector, and the stream."""
    stream = b"".join(struct.pack("<2H", kind, len(body)) + body for kind, body in records)
    end, free = 0xFFFFFFFE, 0xFFFFFFFF
    head = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(16) + struct.pack("<5H", 62, 3, 65534, 9, 6)
    head += bytes(10) + struct.pack("<8I", 1, 1, 0, 4096, end, 0, end, 0)
    table = [0xFFFFFFFD, end, *range(3, 10), end]

    def entry(name, sector, size):
        return name.encode("utf-16-le").ljust(116, b"\0") + struct.pack("<IQ", sector, size)

    return b"".join(
        [
            head + struct.pack("<109I", 0, *[free] * 108),
            struct.pack("<128I", *table, *[free] * (128 - len(table))),
            (entry("Root Entry", end, 0) + entry("Workbook", 2, 4096)).ljust(512, b"\0"),
            stream.ljust(4096, b"\0"),
        ]
    )


NUMBER = "office:value-type='float' office:value='1'>"
HUGE = {
    "ods, repeated cells": ods(ods_row(NUMBER, 100_000, 1000)),
    "ods, a far cell": ods(ods_row(NUMBER, 1, 1000) + ods_row(">", 900_000) + ods_row(NUMBER)),
    "ods, spaces": ods(ods_row("><text:p><text:s text:c='2000000000'/></text:p>")),
    "ods, long text": ods(ods_row(f"><text:p>{'a' * 50_000}</text:p>", 20_000)),
    "xlsx, elsewhere": archive(
        **{"a/b.dat": "<w><sheetData><c r='ZZ900000'><v>1</v></c></sheetData></w>"}
    ),
    "xlsb": archive(
        **{
            "xl/worksheets/sheet1.bin": b"\x81\x01\x00\x00\x04"
            + struct.pack("<I", 999_999)
            + b"\x02\x04"
            + struct.pack("<I", 999)
        }
    ),
    "xls, a far cell": xls((0x809, bytes(16)), (0x203, struct.pack("<3Hd", 65535, 60000, 0, 1))),
    "xls, many sheets": xls(
        *[(0x809, bytes(16)), (0x203, struct.pack("<3Hd", 65535, 255, 0, 1))] * 3
    ),
    "xls, a false size": xls(
        (0x809, bytes(16)), (0x200, struct.pack("<2I3H", 0, 2**31, 0, 999, 0))
    ),
}


@pytest.mark.parametrize("name", HUGE)
def test_a_small_workbook_that_would_fill_the_memory_is_never_loaded(read, name, monkeypatch):
    monkeypatch.setattr("python_calamine.CalamineWorkbook", None)
    with pytest.raises(CountsError, match="limit"):
        read(HUGE[name])


def test_the_empty_rest_of_an_ods_sheet_is_no_fault(read):
    def row(line):
        cell = "<table:table-cell office:value-type='string'><text:p>{}</text:p></table:table-cell>"
        return f"<table:table-row>{''.join(map(cell.format, line.split(',')))}</table:table-row>"

    counts = read(ods("".join(map(row, WIDE.split())) + ods_row(">", 1_048_000, 1024)))
    assert counts.approach_totals == {"NB": 5, "SB": 2}


def test_a_row_of_hourly_units_converts_its_columns(read):
    counts = read("time,NBT,SBT\n,veh/h,veh/h\n7:00,40,80\n7:15,160,0\n")
    assert "hourly rates are converted" in counts.warnings[0]
    assert counts.approach_totals == {"NB": 50, "SB": 20}
