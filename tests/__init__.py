"""A package, so that no library's stray `tests` folder can hide this one."""
