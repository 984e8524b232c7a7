"""Make web/coastlines.npz from Natural Earth's 1:110 million land outline, as npm's world-atlas packs it.

Usage: npm pack world-atlas; tar xf world-atlas-*.tgz
       python scripts/derive_coastlines.py package/land-110m.json
"""

import json
import sys
from pathlib import Path

import numpy as np


def main(source: Path) -> None:
    topology = json.loads(source.read_text())
    lines = []
    for arc in topology["arcs"]:
        points = np.cumsum(arc, axis=0) * topology["transform"]["scale"] + topology["transform"]["translate"]
        # A NaN lifts the pen: after each line, and where one crosses the date line.
        crossings = np.flatnonzero(np.abs(np.diff(points[:, 0])) > 180) + 1
        lines.append(np.insert(points, [*crossings, len(points)], np.nan, axis=0))
    target = Path(__file__).parent.parent / "web" / "coastlines.npz"
    np.savez_compressed(target, points=np.concatenate(lines).astype("<f2"))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
