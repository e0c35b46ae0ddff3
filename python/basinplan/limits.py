"""The largest study that is accepted. Each limit is checked before anything is allocated for it."""

MAX_PERIODS = 400_000  # a thousand years of days
MAX_RESERVOIRS = 500
MAX_NODES = 2_000  # reservoirs, junctions and demands together
MAX_LINKS = 5_000
MAX_SCENARIOS = 10_000  # with every bootstrap expanded
MAX_RULES = 1_000
MAX_PHASES = 50
MAX_YEARS = 1_000  # over which costs are counted
MAX_POPULATION = 10_000
MAX_DESIGNS = 100_000  # in one call or one designs file
MAX_OPTIONS = 1_000  # of one size, and the rows of one cost table
MAX_NAME_LENGTH = 200
MAX_MEMORY_BYTES = 8 * 2**30
# Squares of volumes and their sums stay far inside the range of a double.
MAX_MAGNITUDE = 1e30

MAX_STUDY_BYTES = 64 * 2**20
MAX_RECORD_BYTES = 256 * 2**20
MAX_NESTING = 16
MAX_YAML_VALUES = 2_000_000  # with every alias expanded; JSON is read far faster


def estimated_memory(
    *, periods: int, reservoirs: int, junctions: int, demands: int, links: int, listed_series: int
) -> int:
    """Bytes to hold a study and solve one design. `listed_series` have a value for each period."""
    nodes = reservoirs + junctions
    arcs = links + nodes + reservoirs + demands
    solver = 4 * arcs + reservoirs**2 + 8 * nodes
    # A listed value is held in an array (8 bytes) and as a Python float in the document (32).
    return 8 * periods * (solver + 5 * listed_series) + 3 * reservoirs**3
