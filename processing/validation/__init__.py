"""Reference profiles, matching, statistics and the rules for alerts."""
