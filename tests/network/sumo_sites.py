"""Small invented SUMO networks, and plain SUMO's own account of them."""

import subprocess
from xml.etree import ElementTree

from tfsig_gym.sumo.install import require_sumo, run_tool

PLAIN = "Gr 20, yr 3, rG 20, ry 3"
FLOWS = """
<flow id="n" from="NC" to="CS" begin="{0}" end="{1}" vehsPerHour="400" departSpeed="max"/>
<flow id="w" from="WC" to="CE" begin="{0}" end="{1}" vehsPerHour="400" departSpeed="max"/>"""
USUAL = FLOWS.format(0, 600)


def logic(program, name="C"):
    phases = (phase.split() for phase in program.split(", "))
    inner = "".join(f'<phase state="{state}" duration="{seconds}"/>' for state, seconds in phases)
    return f'<tlLogic id="{name}" programID="own" type="static">{inner}</tlLogic>'


def cross(folder, program=PLAIN, routes=USUAL, additional="", lanes=1, **options):
    """Two one-way roads. Link 0 is from the north, and the others are the west's lanes."""
    places = {"C": (0, 0), "N": (0, 200), "S": (0, -200), "W": (-200, 0), "E": (200, 0)}
    nodes = "".join(f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in places.items())
    roads = {"NC": 1, "CS": 1, "WC": lanes, "CE": lanes}
    edges = "".join(
        f'<edge id="{x}" from="{x[0]}" to="{x[1]}" numLanes="{n}"/>' for x, n in roads.items()
    )
    values = {
        "net-file": "c.net.xml",
        "route-files": "c.rou.xml",
        "additional-files": "c.add.xml",
        "end": 600,
    }
    values |= {name.replace("_", "-"): value for name, value in options.items()}
    settings = "".join(f'<{name} value="{x}"/>' for name, x in values.items() if x is not None)
    files = {
        "c.nod.xml": f"<nodes>{nodes}</nodes>",
        "c.edg.xml": f"<edges>{edges}</edges>",
        "c.con.xml": '<c><connection from="NC" to="CS"/><connection from="WC" to="CE"/></c>',
        "c.rou.xml": f"<routes>{routes}</routes>",
        "c.add.xml": f"<additional>{logic(program)}{additional}</additional>",
        "c.sumocfg": f"<configuration>{settings}</configuration>",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    plain = "-n c.nod.xml -e c.edg.xml -x c.con.xml --tls.set C -o c.net.xml"
    run_tool("netconvert", plain.split(), folder)
    return folder / "c.sumocfg"


def streets(folder, kind, routes, length_m=200):
    """Four two-way streets meet at a junction of this kind. A signal far off has no traffic."""
    ways = {"N": (0, 1), "W": (-1, 0), "S": (0, -1), "E": (1, 0)}
    ring = kind == "roundabout"
    nodes = {x: (length_m * a, length_m * b, "priority") for x, (a, b) in ways.items()}
    nodes |= {f"c{x}": (15 * a, 15 * b, "priority") for x, (a, b) in ways.items() if ring}
    nodes |= {} if ring else {"C": (0, 0, kind)}
    nodes |= {"T": (9000, 0, "traffic_light"), "a": (8900, 0, "priority")}
    nodes |= {"b": (9000, 100, "priority"), "c": (9100, 0, "priority")}
    edges = [("aT", "a", "T", 1), ("bT", "b", "T", 1), ("Tc", "T", "c", 1)]
    for x, following in zip(ways, "WSEN", strict=True):
        middle, rank = f"c{x}" if ring else "C", 1 + (x in "WE")
        edges += [(f"{x}C", x, middle, rank), (f"C{x}", middle, x, rank)]
        edges += [(f"ring{x}", middle, f"c{following}", 3)] * ring
    return built(
        folder,
        "".join(f'<node id="{k}" x="{x}" y="{y}" type="{t}"/>' for k, (x, y, t) in nodes.items()),
        "".join(f'<edge id="{k}" from="{a}" to="{b}" priority="{p}"/>' for k, a, b, p in edges)
        + '<roundabout edges="ringN ringW ringS ringE" nodes="cN cW cS cE"/>' * ring,
        routes,
    )


def built(folder, nodes, edges, routes):
    """The configuration of ten minutes on what netconvert makes of these elements."""
    files = {
        "s.nod.xml": nodes,
        "s.edg.xml": edges,
        "s.rou.xml": routes,
        "s.sumocfg": '<net-file value="s.net.xml"/><route-files value="s.rou.xml"/>'
        '<end value="600"/>',
    }
    for name, text in files.items():
        (folder / name).write_text(f"<routes>{text}</routes>")
    run_tool("netconvert", ["-n", "s.nod.xml", "-e", "s.edg.xml", "-o", "s.net.xml"], folder)
    return folder / "s.sumocfg"


def plain_trips(config, seed, folder, *more):
    """The attributes of each trip, also if unfinished. Teleports are off unless it sets them."""
    trips = folder / "plain-trips.xml"
    options = ["--seed", str(seed), "--tripinfo-output", trips, *more]
    options += ["--time-to-teleport", "-1"] * ("time-to-teleport" not in config.read_text())
    options += ["--tripinfo-output.write-unfinished", "--tripinfo-output.write-undeparted"]
    subprocess.run(
        [require_sumo() / "sumo", "-c", config, *options], check=True, capture_output=True
    )
    found = ElementTree.parse(trips).findall("tripinfo")
    return [x.attrib | {k: v for child in x for k, v in child.items()} for x in found]


def total(trips, *names):
    return sum(float(trip[name]) for trip in trips for name in names)


def sumo_seed(env):
    return int(env.unwrapped.simulator.episodes.panel.key[0]) % 2**31
