"""Make web/static/land.json from Natural Earth's 1:50 million land, as npm's world-atlas packs it.

Each ring is its first longitude and latitude and then the steps to the others, in fiftieths of a degree.
Longitudes run on past 180, so that no ring is cut. Shapely comes with the tests' libraries.

Usage: npm pack world-atlas; tar xf world-atlas-*.tgz
       python scripts/derive_land.py package/land-50m.json
"""

import json
import sys
from pathlib import Path

import numpy as np
import shapely

STEP, TOLERANCE = 0.02, 0.04


def main(source: Path) -> None:
    topology = json.loads(source.read_text())
    scale, origin = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = [np.cumsum(arc, axis=0) * scale + origin for arc in topology["arcs"]]
    rings = []
    for ring in (
        ring for polygon in topology["objects"]["land"]["geometries"][0]["arcs"] for ring in polygon
    ):
        points = np.concatenate([arcs[number] if number >= 0 else arcs[~number][::-1] for number in ring])
        if points[:, 1].max() < -89:
            continue
        points[:, 0] = np.unwrap(points[:, 0], period=360)
        points = np.array(shapely.LineString(points).simplify(TOLERANCE).coords)
        if abs(points[-1, 0] - points[0, 0]) > 180:
            # Antarctica goes round the Earth, and is closed along the pole.
            points = np.vstack([points, [points[-1, 0], -90], [points[0, 0], -90]])
        if len(points) > 3:
            rings.append(np.diff(np.rint(points / STEP).astype(int), axis=0, prepend=0).ravel().tolist())
    target = Path(__file__).parent.parent / "web" / "static" / "land.json"
    land = {"credit": "Natural Earth, public domain", "step": STEP, "rings": rings}
    target.write_text(json.dumps(land, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
