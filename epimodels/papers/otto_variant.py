"""Otto and Amidou (2022): an initial strain, its variant, treatment and precautions."""

from epimodels.model.text import parse_model

__all__ = ["citation", "model", "notebook"]

notebook = "02_otto_variant.ipynb"
citation = (
    "A. Otto and M. Amidou (2022), A Mathematical Model for a Transmissible Disease with a Variant"
)

# System (1), Table 2, and gamma and e as in Figure 3. The paper gives no initial state.
model = parse_model(
    """
    dS/dt = mu + r*T + (1 - gamma)*O - ((1 - e)*(beta*T + beta2*I2 + beta1*I1) + mu)*S
    dI2/dt = nu1*I1 + (1 - e)*beta2*I2*S - (gamma + mu)*I2
    dI1/dt = (1 - e)*beta1*I1*S - (nu1 + gamma + mu)*I1
    dT/dt = gamma*(I2 + I1 + O) - (r + mu)*T
    dO/dt = (1 - e)*beta*T*S - (1 + mu)*O

    beta = 0.00006    # contact rate with the treated (per day)
    beta1 = 0.00005   # transmission, initial strain (per day)
    beta2 = 0.00003   # transmission, variant (per day)
    nu1 = 0.001       # mutation rate (per day)
    mu = 0.0003       # birth and death rate (per day)
    r = 0.7           # cure rate (per day)
    gamma = 0.1       # treatment rate (per day)
    e = 0.1           # share of contacts that precautions prevent

    S(0) = 0.8        # susceptible
    I2(0) = 0.05      # infected with the variant
    I1(0) = 0.15      # infected with the initial strain
    T(0) = 0          # under treatment
    O(0) = 0          # under observation
    """,
    infected=["I2", "I1"],
    fractions=["gamma", "e"],
    name="otto_variant",
    unit="share of the population",
    time_unit="days",
)
