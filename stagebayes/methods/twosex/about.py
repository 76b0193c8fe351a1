"""The words and figures that present this method's results."""

from stagebayes.methods._shared.growth import NOT_GROWING
from stagebayes.methods.twosex.classical import FEW
from stagebayes.methods.twosex.figures import FIGURES
from stagebayes.methods.twosex.quantities import QUANTITIES
from stagebayes.results.about import About

ABOUT = About(
    title="Age-stage, two-sex life table",
    quantities=QUANTITIES,
    flags={
        "few_insects": (
            f"Fewer than {FEW} insects, or laying females, are behind this number. Its bootstrap "
            "interval and standard error are too small. Prefer the posterior's."
        ),
        "ends_early": (
            "Many insects were still alive when the records end. The classical table counts none "
            "of their later life, so its eggs and days are too few. The posterior carries them "
            "on by its own curves, which no data check."
        ),
        "exact_shares": (
            "The sex ratio and the immatures' survival came without the counts behind them. This "
            "interval leaves out their uncertainty, and so is too narrow."
        ),
        "no_eggs": "No egg was laid or recorded, so there is no rate of increase.",
        "not_seen": "No insect completed this part of life, so the posterior would be the prior.",
        "not_growing": NOT_GROWING,
    },
    figures=FIGURES,
    thinned=True,
    errors=["given_sex_ratio", "given_survival"],
    formerly={"assumptions": "exact"},
    tables=("means", "pairwise"),
    headline=("R0", "r", "T", "fecundity", "preadult_survival", "preadult_duration"),
    classical=(
        "An age-stage, two-sex life table was constructed (Chi & Liu 1985; Chi 1988), with age "
        "counted from 0 and r from the Euler–Lotka equation at age + 1; whole insects were "
        "resampled."
    ),
    bayes=(
        "In the Bayesian model, each stage has a survival and a distribution of days; sex may "
        "depend on the age at emergence; and a female may be sterile, or lays along a smooth "
        "curve from her first egg, times a lasting effect of her own."
    ),
    difference="the posterior smooths over ages, and allows for rare females that were not seen",
    references=[
        "Chi (1988), Environ. Entomol. 17:26–34.",
        "Chi & Liu (1985), Bull. Inst. Zool. Acad. Sin. 24:225–240.",
    ],
)
