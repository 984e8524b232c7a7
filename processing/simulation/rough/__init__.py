"""Sound occultations in an untidy world: scintillation, gravity waves, warmings, turbulence and fronts."""
