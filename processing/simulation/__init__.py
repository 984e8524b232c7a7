"""Simulated occultations with known truth, which share no numerical code with the retrieval they test.

`occultation.simulate` makes one event's excess phase, `faults` spoils it, and `files` writes it in a real
format. `rough` makes sound events in an untidy world. `gnss` adds clocks, antennas and ground stations, for
raw phase.
"""
