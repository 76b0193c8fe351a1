"""The words and figures that present this method's results."""

from stagebayes.methods.lifetable.figures import plot_mortality, plot_survivorship
from stagebayes.results.result import About

FEW_ANIMALS = 150  # Caughley (1977)

ABOUT = About(
    title="Life table",
    units={},
    flags={
        "few_animals": f"With fewer than {FEW_ANIMALS} animals, a life table is imprecise.",
        "rising_counts": (
            "The counts rise with age somewhere, which means negative deaths. Young animals may be "
            "missed, or year classes differ. The option smooth removes the rises."
        ),
        "exact_fecundity": (
            "Fecundity came without the counts behind it, so this interval leaves out its "
            "uncertainty. Give offspring in its place."
        ),
        "no_counts": "Ready-made lx does not say how many animals there were, so has no interval.",
    },
    figures={"survivorship": plot_survivorship, "mortality": plot_mortality},
    headline=("lx", "qx", "ex", "mx", "R0", "r"),
    classical=(
        "A life table was constructed by the usual formulas (Caughley 1977), with births "
        "counted {birth_age_offset:g} after the start of a class; animals were resampled."
    ),
    bayes=(
        "In the Bayesian model, each age has a risk of death, seen through binomial deaths or a"
        " Poisson sample of a stable population, and any counts of offspring are Poisson."
    ),
    references=["Caughley (1977), Analysis of Vertebrate Populations, Wiley."],
)
