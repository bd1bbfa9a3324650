"""The largest values that the model accepts. They also bound the observation space."""

DEFAULT_POWER_KW = 11.0  # The power of a car whose session gives none, unless a setting changes it.
MAX_CAPACITY_KWH = 2_000.0
MAX_POWER_KW = 2_000.0
MAX_METER_KW = 1_000_000.0  # The power of a building, or of its solar panels.
MAX_PRICE_EUR_KWH = 100.0
MAX_CHARGERS = 100_000
MAX_LANES = 2**20  # A lane is one of the episodes that a vector environment runs side by side.
MAX_LANE_CHARGERS = 2**25  # So many chargers, over all lanes together, take about 10 GB.
MAX_YEARS = 50
MAX_HOURS = MAX_YEARS * 366 * 24
LONGEST_GAP_DAYS = 28  # A longer time without cars is taken to be missing data.
