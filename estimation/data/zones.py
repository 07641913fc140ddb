"""Abbreviations of time zones."""

from collections.abc import Collection

# In hours east of UTC.
CLEAR: dict[str, float] = {"z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2}
CLEAR |= {"eest": 3, "mez": 1, "mesz": 2, "msk": 3, "sast": 2, "idt": 3, "hkt": 8, "sgt": 8, "jst": 9, "kst": 9}
CLEAR |= {"awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
CLEAR |= {"ndt": -2.5, "adt": -3, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
CLEAR |= {"akst": -9, "akdt": -8, "hst": -10}

# These have several meanings, and the other zones in their column tell which. CST is also China's time.
_AMERICAN = ("cdt", "est", "edt", "mst", "mdt", "pst", "pdt")
BY_COMPANY: dict[str, dict[str, float]] = {
    "cst": dict.fromkeys(_AMERICAN, -6),
    "ast": dict.fromkeys(("adt", *_AMERICAN), -4),
    "nst": {"ndt": -3.5},
    "bst": {"gmt": 1},
    "ist": {"idt": 2, "gmt": 1},
}


def is_zone(text: str) -> bool:
    return text in CLEAR or text in BY_COMPANY


def minutes_east(zones: Collection[str]) -> dict[str, int]:
    """Of those of one column's zones, in lower case, whose meaning is clear."""
    hours = {zone: CLEAR[zone] for zone in zones if zone in CLEAR}
    for zone in zones:
        if meanings := [east for other, east in BY_COMPANY.get(zone, {}).items() if other in zones]:
            hours[zone] = meanings[0]
    return {zone: round(60 * east) for zone, east in hours.items()}
