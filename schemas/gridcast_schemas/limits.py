"""Limits on what is accepted."""

MAX_MESSAGE_BYTES = 4 * 1024 * 1024
MAX_MESSAGE_READINGS = 100_000  # more than fit into the bytes, if they are valid
MAX_NESTING = 16
MAX_NAME_LENGTH = 200
MAX_MAGNITUDE = 1e12
FIRST_YEAR = 1971
LAST_YEAR = 2199

# A reading may repair history this far behind its series' newest interval. A reading further
# ahead than this waits for the next one to confirm it.
REPAIR_HOURS = 24

# Markets publish a real-time price shortly before its interval; anything earlier is a forecast.
EARLIEST_ISSUE_SECONDS = 3600
