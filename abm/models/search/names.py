"""Names for the positions in the search models' arrays."""

MEN, WOMEN = 0, 1
SEXES = ("men", "women")

YOUNG, MATURE = 0, 1
STAGES = ("young", "mature")

# What a person does in a quarter. The first three are also the markets.
PROTECTED, UNPROTECTED, MARRIAGE, ABSTINENT = 0, 1, 2, 3
MARKETS = ("protected", "unprotected", "marriage")
CASUAL_OUTCOMES = (PROTECTED, UNPROTECTED, ABSTINENT)

# A group's stationary totals. The three markets' matches come first, in the order above.
INFECTED_MATCHES = 3  # plus the market
(
    SINGLES,  # symptom-free, after this quarter's weddings
    SINGLES_ACTIVE_IN_YEAR,
    MARRIED,
    INFECTED,  # symptom-free, treated or not
    TREATED,
    SYMPTOMATIC,
    INFECTIONS,
    AIDS_DEATHS,
    OTHER_DEATHS,
    BIRTHS,
    NEWBORN_VALUE,  # summed over births
) = range(6, 17)
TREATED_MATCHES = 17  # plus the market
TOTALS = 20

# A cohort's expected numbers, by quarter since entry.
COHORT_ALIVE, COHORT_INFECTED, COHORT_MARRIED, COHORT_NEVER_MARRIED = range(4)
COHORT_COUNTS = 4
