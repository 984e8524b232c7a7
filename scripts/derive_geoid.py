"""Make processing/geodesy/egm96.npz from the EGM96 grid in Debian's proj-data package.

Usage: python scripts/derive_geoid.py /usr/share/proj/egm96_15.gtx
"""

import struct
import sys
from pathlib import Path

import numpy as np


def main(source: Path) -> None:
    content = source.read_bytes()
    header = struct.unpack(">4d2i", content[:40])
    if header != (-90.0, -180.0, 0.25, 0.25, 721, 1440):
        sys.exit(f"{source}: not the global 15-minute grid: {header}")
    metres = np.frombuffer(content, ">f4", offset=40).reshape(721, 1440)
    # Differences between neighbours compress to half of what the heights do.
    steps = np.diff(np.round(metres * 100), axis=1, prepend=0).astype("<i2")
    target = Path(__file__).parent.parent / "processing" / "geodesy" / "egm96.npz"
    np.savez_compressed(target, eastward_steps=steps)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
