"""The tile server that an operator may put beneath the maps. There is none by default."""

import re
from dataclasses import dataclass

# Its origin goes into a header, so nothing but a plain host and port will do.
ADDRESS = re.compile(r"(https?://[A-Za-z0-9][A-Za-z0-9.-]*(?::[0-9]{1,5})?)/\S*")
PLACES = ("{z}", "{x}", "{y}")


@dataclass(frozen=True)
class TileServer:
    address: str
    origin: str
    credit: str


def tile_server(address: str, credit: str) -> TileServer | None:
    if not address:
        return None
    if not (found := ADDRESS.fullmatch(address)) or not all(place in address for place in PLACES):
        example = "https://tiles.example.org/{z}/{x}/{y}.png"
        raise SystemExit(f"KALMANAC_TILE_URL must be like {example}, and is “{address}”.")
    return TileServer(address, found[1], credit)
