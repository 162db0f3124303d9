"""Otto and Amidou (2022): quarantine, treatment and vaccination."""

from epimodels.model.text import parse_model

__all__ = ["citation", "model", "notebook"]

notebook = "01_otto_quarantine.ipynb"
citation = (
    "A. Otto and M. Amidou (2022), A transmission model of Covid-19 with quarantine, treatment "
    "and vaccination, Advances in Differential Equations and Control Processes 26, 85-101, "
    "doi:10.17654/0974324322006"
)

# System (1). The paper publishes no values: every number here is our choice.
model = parse_model(
    """
    dS/dt = mu*(1 - tau) + omega*V - mu*S - (1 - e)*beta*S*(I1 + I2) + r*(I1 + I2) + (1 - gamma)*Q
    dI1/dt = (1 - e)*beta*S*I1 - (1 - e)*beta*I1*I2 - (gamma + mu + r)*I1
    dQ/dt = omega*V_Q + (1 - e)*beta*(S + I1)*I2 - (1 + mu)*Q
    dI2/dt = gamma*(I1 + Q) - (mu + r)*I2
    dV/dt = mu*tau + (1 - omega)*V_Q - (1 - e)*beta*V*I1 - (omega + mu)*V
    dV_Q/dt = (1 - e)*beta*V*I1 - (1 + mu)*V_Q

    beta = 1          # contact rate (per day)
    e = 0.2           # compliance with instructions
    r = 0.1           # cure rate (per day)
    gamma = 0.1       # coverage rate of testing and treatment
    tau = 0.9         # share vaccinated at birth
    mu = 0.01         # birth and death rate (per day)
    omega = 0.005     # rate at which immunity is lost (per day)

    S(0) = 0.35       # susceptible
    I1(0) = 0.05      # infectious, undiagnosed
    Q(0) = 0          # in quarantine
    I2(0) = 0         # infectious, under treatment
    V(0) = 0.6        # vaccinated
    V_Q(0) = 0        # vaccinated, in quarantine
    """,
    infected=["I1", "I2"],
    fractions=["e", "gamma", "tau", "omega"],
    name="otto_quarantine",
    unit="share of the population",
    time_unit="days",
)
