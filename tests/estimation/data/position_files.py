"""One made-up journey in each format of positions, written from the formats' specifications."""

import functools
import json
import math
import operator
import struct
from datetime import datetime, timedelta
from typing import NamedTuple

START = datetime(2024, 2, 29, 23, 59, 50)  # so that it passes midnight
SPEED, COURSE = 20.0, 90.0
KNOT = 1852 / 3600


class Fix(NamedTuple):
    time: datetime
    latitude: float
    longitude: float
    altitude: float

    @property
    def iso(self):
        return f"{self.time.isoformat()}Z"


def journey(rows=30):
    """Due east, in the south and the west, one fix a second."""
    step = SPEED / (111_195 * math.cos(math.radians(33.5)))
    return [Fix(START + timedelta(seconds=row), -33.5, -70.6 + row * step, 500 + row % 100) for row in range(rows)]


def sentence(body, sign="$"):
    return f"{sign}{body}*{functools.reduce(operator.xor, body.encode()):02X}"


def _minutes(fix):
    (north, north_minutes), (east, east_minutes) = (divmod(abs(value) * 60, 60) for value in fix[1:3])
    return (
        f"{north:02.0f}{north_minutes:08.5f},{'NS'[fix.latitude < 0]},"
        f"{east:03.0f}{east_minutes:08.5f},{'EW'[fix.longitude < 0]}"
    )


def epoch(fix, kinds=("GGA", "GSA", "RMC", "VTG", "GST"), talker="GN"):
    clock, place, knots = f"{fix.time:%H%M%S.%f}"[:-4], _minutes(fix), SPEED / KNOT
    bodies = {
        "GGA": f"{clock},{place},1,09,0.9,{fix.altitude:.1f},M,28.0,M,,",
        "GNS": f"{clock},{place},NRN,09,0.9,{fix.altitude:.1f},28.0,,",
        "RMC": f"{clock},A,{place},{knots:.3f},{COURSE},{fix.time:%d%m%y},,,A",
        "GLL": f"{place},{clock},A,A",
        "VTG": f"{COURSE},T,,M,{knots:.3f},N,{SPEED * 3.6:.3f},K,A",
        "ZDA": f"{clock[:6]},{fix.time:%d,%m,%Y},00,00",
        "GSA": "A,3,01,02,03,04,05,06,07,08,09,,,,1.5,0.9,1.2",
        "GST": f"{clock},1.0,4.0,3.0,0.0,4.0,3.0,6.0",
    }
    return [sentence(f"{talker}{kind},{bodies[kind]}") for kind in kinds]


def lines(items):
    return "".join(f"{item}\r\n" for item in items).encode()


def nmea(fixes, **how):
    return lines(line for fix in fixes for line in epoch(fix, **how))


def ais_report(fix, mmsi=235_000_001, knots=SPEED / KNOT, course=COURSE):
    """Message 1, as fields of a value and a number of bits."""
    fields = [(1, 6), (0, 2), (mmsi, 30), (0, 4), (-128, 8), (round(10 * knots), 10), (0, 1)]
    fields += [(round(fix.longitude * 600_000), 28), (round(fix.latitude * 600_000), 27), (round(10 * course), 12)]
    fields += [(511, 9), (fix.time.second, 6), (0, 25)]
    bits = "".join(f"{value % 2**size:0{size}b}" for value, size in fields)
    sixes = [int(bits[at : at + 6], 2) for at in range(0, len(bits), 6)]
    return sentence(f"AIVDM,1,1,,A,{''.join(chr(six + 48 + 8 * (six > 39)) for six in sixes)},0", "!")


def stamp(fix):
    return round((fix.time - datetime(1970, 1, 1)).total_seconds())


def ais(fixes):
    return lines(sentence(f"s:coast,c:{stamp(fix)}", "\\") + "\\" + ais_report(fix) for fix in fixes)


def gpx_point(fix, more="", tag="trkpt"):
    place = f'lat="{fix.latitude}" lon="{fix.longitude}"'
    return f"<{tag} {place}><ele>{fix.altitude}</ele><time>{fix.iso}</time>{more}</{tag}>\n"


def gpx_of(body, root='version="1.0" creator="tests" xmlns="http://www.topografix.com/GPX/1/0"'):
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<gpx {root}>\n{body}</gpx>\n'.encode()


def gpx(fixes, more=f"<course>{COURSE}</course><speed>{SPEED}</speed><hdop>0.9</hdop>", **root):
    return gpx_of(
        f"<trk><name>Out</name><trkseg>{''.join(gpx_point(fix, more) for fix in fixes)}</trkseg></trk>", **root
    )


def tcx_track(fixes):
    points = (
        f"<Trackpoint><Time>{fix.iso}</Time><Position><LatitudeDegrees>{fix.latitude}</LatitudeDegrees>"
        f"<LongitudeDegrees>{fix.longitude}</LongitudeDegrees></Position><AltitudeMeters>{fix.altitude}</AltitudeMeters>"
        "<HeartRateBpm><Value>140</Value></HeartRateBpm><Cadence>85</Cadence><Extensions><ns3:TPX>"
        f"<ns3:Speed>{SPEED}</ns3:Speed><ns3:Watts>210</ns3:Watts></ns3:TPX></Extensions></Trackpoint>\n"
        for fix in fixes
    )
    return f"<Track>{''.join(points)}</Track>"


def tcx_activity(*laps):
    body = "".join(f"<Lap><DistanceMeters>9</DistanceMeters>{tcx_track(lap)}</Lap>" for lap in laps)
    return f'<Activity Sport="Biking"><Id>{laps[0][0].iso}</Id>{body}</Activity>'


def tcx_of(body):
    return f'<?xml version="1.0"?>\n<TrainingCenterDatabase>{body}</TrainingCenterDatabase>'.encode()


def tcx(fixes):
    return tcx_of(f"<Activities>{tcx_activity(fixes)}</Activities>")


def kml_track(fixes, **arrays):
    whens = "".join(f"<when>{fix.iso}</when>" for fix in fixes)
    coords = "".join(f"<gx:coord>{fix.longitude} {fix.latitude} {fix.altitude}</gx:coord>\n" for fix in fixes)
    data = "".join(
        f'<gx:SimpleArrayData name="{name}">{"".join(f"<gx:value>{one}</gx:value>" for one in values)}'
        "</gx:SimpleArrayData>"
        for name, values in arrays.items()
    )
    return f"<gx:Track>{whens}{coords}<ExtendedData><SchemaData>{data}</SchemaData></ExtendedData></gx:Track>"


def kml_of(body):
    return (
        f'<?xml version="1.0"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'.encode()
    )


def kml(fixes):
    return kml_of(f"<Placemark><name>Out</name>{kml_track(fixes, speed=[SPEED] * len(fixes))}</Placemark>")


def coordinates(fixes):
    return [[fix.longitude, fix.latitude, fix.altitude] for fix in fixes]


def feature(kind, positions, **properties):
    return {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": positions}}


def collection(features, **members):
    return json.dumps({"type": "FeatureCollection", **members, "features": features}).encode()


def point_features(fixes):
    return [feature("Point", coordinates([fix])[0], time=fix.iso, speed=SPEED) for fix in fixes]


def geojson(fixes):
    return collection(point_features(fixes))


def igc_fix(fix, validity="A", more="00707200090", altitudes=None):
    """`more` is an accuracy of 7 m, 72.00 km/h and 90°."""
    north, east = (round(abs(value) * 60_000) for value in fix[1:3])
    pressure, satellite = altitudes or (fix.altitude - 30, fix.altitude)
    return (
        f"B{fix.time:%H%M%S}{north // 60_000:02}{north % 60_000:05}{'NS'[fix.latitude < 0]}"
        f"{east // 60_000:03}{east % 60_000:05}{'EW'[fix.longitude < 0]}{validity}{pressure:05}{satellite:05}{more}"
    )


def igc_of(records, day="HFDTE290224", extensions="I033638FXA3943GSP4446TRT"):
    return lines(["AXXX001", day, "HFPLTPILOT:", extensions, "LXXXa remark", *records, "GABCDEF"])


def igc(fixes):
    return igc_of(map(igc_fix, fixes))


FIT_TYPES = {"b": 0x01, "B": 0x02, "H": 0x84, "i": 0x85, "I": 0x86}
FIT_RECORD = {253: "I", 0: "i", 1: "i", 2: "H", 6: "H", 3: "B"}  # time, position, altitude, speed, heart rate


def fit_definition(fields, local=0, message=20, order="<"):
    head = struct.pack(f"{order}BBBHB", 0x40 | local, 0, order == ">", message, len(fields))
    return head + b"".join(bytes([number, struct.calcsize(kind), FIT_TYPES[kind]]) for number, kind in fields.items())


def fit_message(fields, values, header=0, order="<"):
    return struct.pack(f"{order}B{''.join(fields.values())}", header, *values)


def fit_values(fix):
    seconds = round((fix.time - datetime(1989, 12, 31)).total_seconds())
    semicircles = [round(degrees / 180 * 2**31) for degrees in fix[1:3]]
    return [seconds, *semicircles, round((fix.altitude + 500) * 5), round(SPEED * 1000), 140]


def fit_of(body):
    content = struct.pack("<BBHI4s", 12, 0x20, 2100, len(body), b".FIT") + body
    crc = 0
    for byte in content:  # CRC-16/ARC
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return content + struct.pack("<H", crc)


def fit(fixes):
    return fit_of(fit_definition(FIT_RECORD) + b"".join(fit_message(FIT_RECORD, fit_values(fix)) for fix in fixes))


POS_NAMES = "height(m) Q ns sdn(m) sde(m) sdu(m) sdne(m) sdeu(m) sdun(m) age(s) ratio"
POS_ERRORS = "1 9 0.4000 0.3000 0.9000 0.0000 0.0000 0.0000 0.00 0.0"


def pos_row(fix, clock=None, place=None, rest=POS_ERRORS):
    clock = clock or f"{fix.time:%Y/%m/%d %H:%M:%S}.000"
    return f"{clock}  {place or f'{fix.latitude:.9f} {fix.longitude:.9f} {fix.altitude:.4f}'}   {rest}"


def pos_of(rows, names=f"GPST latitude(deg) longitude(deg) {POS_NAMES}"):
    return lines(["% program   : RTKPOST", "% obs start : 2024/02/29 23:59:50.0 GPST", "%", f"%  {names}", *rows])


def pos(fixes):
    return pos_of(map(pos_row, fixes))


WRITERS = {
    "NMEA": nmea,
    "AIS": ais,
    "GPX": gpx,
    "TCX": tcx,
    "KML": kml,
    "GeoJSON": geojson,
    "IGC": igc,
    "FIT": fit,
    "RTKLIB": pos,
}
