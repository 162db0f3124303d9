"""Sassou and others (2024): vaccination, prevention and virus in the environment."""

from epimodels.model.text import parse_model

__all__ = ["citation", "model", "notebook"]

notebook = "04_sassou_prevention.ipynb"
citation = (
    "A. Sassou, E. Dangbé, R. Guiem, S. Djaoué, I. Damakoa and A. Perasso (2024), Simultaneous "
    "Analysis of the Impact of Vaccination and Compliance with Prevention Measures on the "
    "Transmission Dynamics of COVID-19, Open Access Library Journal 11, e11900, "
    "doi:10.4236/oalib.1111900"
)

# System (1) with constant theta, and Table 2. The paper gives a population of 10,000 but no
# initial state.
model = parse_model(
    """
    lambda = beta_A*I_A + (1 - m_b)*(beta_S*I_S + beta_v*C_v)
    dS/dt = Lambda + (1 - p)*xi*V + phi*R - (lambda + mu + alpha)*S
    dV/dt = alpha*S + alpha*R - (p*lambda + (1 - p)*xi + mu)*V
    dL/dt = lambda*S + p*lambda*V - (epsilon + mu)*L
    dI_A/dt = q*epsilon*L - (delta_A + mu)*I_A
    dI_S/dt = (1 - q)*epsilon*L - (delta_S + mu)*I_S
    dR/dt = delta_A*I_A + delta_S*I_S - (phi + mu + alpha)*R
    dC_v/dt = (1 - m_b)*(chi_A*I_A + chi_S*I_S) - theta*C_v

    Lambda = 0.05     # birth rate (people per day)
    beta_A = 0.1      # contact, asymptomatic (per person per day)
    beta_S = 0.15     # contact, symptomatic (per person per day)
    beta_v = 0.2      # contact rate with virus in the environment
    phi = 0.0027      # rate at which immunity is lost (per day)
    epsilon = 0.14    # rate of leaving latency (per day)
    theta = 0.05      # decay rate of the virus (per day)
    alpha = 0         # vaccination rate (per day)
    delta_A = 0.1     # recovery rate of the asymptomatic (per day)
    delta_S = 0.07    # recovery rate of the symptomatic (per day)
    mu = 0.00005      # natural death rate (per day)
    xi = 0.01         # vaccine failure rate (per day)
    chi_A = 2.3       # shedding rate of the asymptomatic
    chi_S = 0.3       # shedding rate of the symptomatic
    p = 0.4           # susceptibility left after vaccination
    q = 0.65          # share of cases without symptoms
    m_b = 0           # compliance with prevention measures

    S(0) = 9999       # susceptible
    V(0) = 0          # vaccinated
    L(0) = 1          # latent
    I_A(0) = 0        # infectious, asymptomatic
    I_S(0) = 0        # infectious, symptomatic
    R(0) = 0          # recovered
    C_v(0) = 0        # virus in the environment
    """,
    infected=["L", "I_A", "I_S", "C_v"],
    fractions=["p", "q", "m_b"],
    name="sassou_prevention",
    unit="people",
    time_unit="days",
)
