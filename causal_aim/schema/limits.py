"""The sizes past which input is refused. `docs/limits.md` lists them for users."""

COVARIATES = 1_000
CATEGORIES = 5_000
LEVELS = 50_000  # categories and bins, over all covariates
ARMS = 10
OUTCOMES = 10
ORDERED_LEVELS = 24
LEAST_KNOTS, TIME_MEANS = 4, 120  # of a censored time; and of all those times' knots in all the arms
PERSON_ROWS = 1_000
STRATA = 100_000
SUBGROUPS = 50
RULES = 100
MAGNITUDE = 1e15  # of a bound: whole numbers stay exact in a float
TEXT_CHARACTERS = 500  # of a name or a label
CONDITION_CHARACTERS = 10_000
CONDITION_DEPTH = 30
SCHEMA_BYTES = 2 * 2**20
REPEATED_VALUES = 4 * LEVELS  # by all the aliases in a schema's file

ROWS = 2**30  # sums over more rows could overflow 64 bits
COVARIANCES = 2_500_000  # between the arms' means, in all populations: each takes about 70 bytes of a release
RELEASE_BYTES = 256 * 2**20  # the limits above allow a study whose release passes 64 MiB

COPIES = 1_000
SUBGROUP_MEMBERS = 10  # the fewest real rows that copies of a subgroup may stand for
SUBGROUP_RARITY = 10_000  # the most rows that may be drawn for each one that is kept
HELD_CELLS = 500_000_000  # of all the copies that the library returns together
