"""BUFR as ecCodes encodes and decodes it, which shares nothing with Occulta's writer."""

import eccodes
import numpy as np


def decoded(content, *keys):
    """Every value of each key in the first message, with NaN where missing."""
    handle = eccodes.codes_new_from_message(content)
    eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)
    eccodes.codes_set(handle, "unpack", 1)
    found = [eccodes.codes_get_array(handle, key, float) for key in keys]
    eccodes.codes_release(handle)
    return [np.where(values < -1e99, np.nan, values) for values in found]


def encoded(satellite, sub_identifier=None, **changed):
    """A message of three refractivities, at the time and place of `made_up_profile`."""
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    eccodes.codes_set(handle, "masterTablesVersionNumber", 40)
    eccodes.codes_set_array(handle, "inputExtendedDelayedDescriptorReplicationFactor", [0, 3, 0])
    eccodes.codes_set_array(handle, "unexpandedDescriptors", [310026, 1016] if sub_identifier else [310026])
    values = {
        **{"satelliteIdentifier": satellite, "centre": 60, "radioOccultationDataQualityFlags": 0},
        **{"year": 2015, "month": 1, "day": 2, "hour": 12, "minute": 0, "second": 0},
        **{"satelliteClassification": 401, "platformTransmitterIdNumber": 2, "latitude": 10, "longitude": 20},
        **({"satelliteSubIdentifier": sub_identifier} if sub_identifier else {}),
    }
    for key, value in (values | changed).items():
        eccodes.codes_set(handle, "#1#centre" if key == "centre" else key, value)
    eccodes.codes_set_array(handle, "height", [1000, 2000, 3000])
    eccodes.codes_set_array(handle, "atmosphericRefractivity", [280.0, 1.0, 250.0, 1.0, 220.0, 1.0])
    eccodes.codes_set(handle, "pack", 1)
    content = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return content
