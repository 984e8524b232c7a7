"""Made-up BUFR TEMP messages, encoded by ecCodes, of the isothermal atmosphere in `references`."""

import eccodes
import numpy as np

from tests.support.references import GEOPOTENTIALS, PRESSURES, TEMPERATURE
from tests.support.samples import NOON

# Each part's levels, as indices into PRESSURES. Only the standard levels have heights.
PARTS = {
    "A": {"levels": [0, 2, 4, 6, 8]},
    "B": {"levels": [0, 1, 3, 5, 7, 8], "heights": False},
    "C": {"levels": [9, 11, 13, 15, 17]},
    "D": {"levels": [10, 12, 14, 16], "heights": False},
}


def temp_message(
    levels=range(18),
    heights=True,
    descriptors=(309052,),
    station=1,
    ground=0.0,
    temperature=TEMPERATURE,
    revision=0,
    subsets=1,
    compressed=False,
    category=2,
    **keys,
):
    """Encode one message. Subsets differ by station. Whatever the sequence lacks is left out."""
    levels = list(levels)
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    header = {"masterTablesVersionNumber": 36, "dataCategory": category, "updateSequenceNumber": revision}
    eccodes.codes_set_key_vals(
        handle, {**header, "numberOfSubsets": subsets, "compressedData": int(compressed)}
    )
    copies = 1 if compressed else subsets
    is_old = descriptors[0] in range(309001, 309020)
    eccodes.codes_set_array(handle, "inputExtendedDelayedDescriptorReplicationFactor", [len(levels)] * copies)
    eccodes.codes_set_array(
        handle, "inputDelayedDescriptorReplicationFactor", [len(levels) * is_old] * copies
    )
    eccodes.codes_set_array(handle, "unexpandedDescriptors", list(descriptors))

    def put(key, by_subset):
        """Set the last values of an element in each subset."""
        if not eccodes.codes_is_defined(handle, key):
            return
        if compressed:
            for rank, values in enumerate(np.transpose(by_subset), 1):
                eccodes.codes_set_double_array(handle, f"#{rank}#{key}", values.astype(float))
            return
        table = eccodes.codes_get_double_array(handle, key).reshape(subsets, -1)
        table[:, table.shape[1] - len(by_subset[0]) :] = by_subset
        eccodes.codes_set_double_array(handle, key, table.ravel())

    pressure = 100 * PRESSURES[levels]
    once = {name: getattr(NOON, name) for name in ("year", "month", "day", "hour", "minute")}
    once |= {"blockNumber": 10, "latitude": 45.0, "longitude": 7.0}
    if ground is not None:
        once["heightOfStationGroundAboveMeanSeaLevel"] = ground
    values = {name: [value] for name, value in once.items()} | {
        "pressure": pressure,
        "extendedVerticalSoundingSignificance": [131072 * (level == 0) for level in levels],
        "airTemperature": [temperature] * len(levels),
        "dewpointTemperature": [180.0] * len(levels),
        "relativeHumidity": [0.0] * len(levels),
    }
    if heights:
        metres = GEOPOTENTIALS[levels] / 9.80665
        values |= dict.fromkeys(("nonCoordinateGeopotentialHeight", "geopotentialHeight"), metres)
        values["nonCoordinateGeopotential"] = GEOPOTENTIALS[levels]
    for key, each in values.items():
        put(key, [each] * subsets)
    put("stationNumber", [[station + subset] for subset in range(subsets)])
    for key, value in keys.items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set(handle, "pack", 1)
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message
