"""The words and figures that present this method's results."""

from stagebayes.methods._shared.growth import NOT_GROWING
from stagebayes.methods.lifetable.figures import plot_mortality, plot_survivorship
from stagebayes.methods.lifetable.quantities import QUANTITIES
from stagebayes.results.about import About

ABOUT = About(
    title="Life table",
    quantities=QUANTITIES,
    flags={
        "rising_counts": (
            "The counts rise with age somewhere, which means negative deaths. Young animals may be "
            "missed, or year classes differ. The option smooth removes the rises."
        ),
        "exact_fecundity": (
            "Fecundity came without the counts behind it, so this interval leaves out its "
            "uncertainty. Give offspring in its place."
        ),
        "mothers_pooled": (
            "The offspring are totals, which cannot show how much mothers differ. This interval "
            "takes them as alike, so it is too narrow: several times so, if a few lay most eggs. "
            "If you have each mother's own eggs, use TwoSex."
        ),
        "circular": (
            "A static table assumes a rate of increase, r, or else 0. This would only give that "
            "assumption back, so there is no estimate."
        ),
        "ends_early": (
            "Many animals are alive when the table ends, and their later life is not counted, so "
            'expectations of life and R0 are too low. Set last_class to "open" to carry them on; '
            "or, if all did die, add a last row with none alive."
        ),
        "starts_late": (
            "The table starts well after birth, so it cannot show how many newborns reach its "
            "first age, which R0 and r need. Add a row for age 0, or give the radix of lx."
        ),
        "not_growing": NOT_GROWING,
        "no_counts": "Ready-made lx does not say how many animals there were, so has no interval.",
    },
    figures={"survivorship": plot_survivorship, "mortality": plot_mortality},
    headline=("R0", "r", "lx", "qx", "ex", "mx"),
    classical=(
        "A life table was constructed by the usual formulas (Caughley 1977), with births "
        "counted {birth_age_offset:g} after the start of a class; "
        "animals, or their deaths at each age, were resampled."
    ),
    bayes=(
        "In the Bayesian model, each age has a risk of death, seen through binomial deaths, "
        "Poisson deaths in a known exposure, or a sample of a stable population; any "
        "counts of offspring are Poisson. Mothers differ with a CV of {mother_cv:g}, and a static "
        "table's year classes with a CV of {recruitment_cv:g}."
    ),
    errors=["growth_rate", "later_life", "later_fecundity", "mother_noise", "birth_noise"],
    formerly={"assumptions": "exact", "mother_cv": 0.0, "recruitment_cv": 0.0},
    difference="the posterior shrinks each age's risk towards its prior, or its neighbours' risks",
    references=["Caughley (1977), Analysis of Vertebrate Populations, Wiley."],
)
