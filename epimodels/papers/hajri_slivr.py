"""Hajri and others (2023): an SLIVR model with quarantine."""

from epimodels.model.text import parse_model

__all__ = ["citation", "model", "notebook"]

notebook = "05_hajri_slivr.ipynb"
citation = (
    "Y. Hajri, E. M. Farah, A. Allali and S. Amine (2023), Stability analysis of SLIVR COVID-19 "
    "epidemic model with quarantine policy, Communications in Mathematical Biology and "
    "Neuroscience 2023:88, doi:10.28919/cmbn/8092"
)

# System (1), read with I + alpha*L in the incidence, and the first case of section 4. The paper
# gives no initial state.
model = parse_model(
    """
    N = S + L + I + V + R
    dS/dt = Lambda - beta*(1 - rho)*(I + alpha*L)*S/N - (r_v + d)*S + w_v*V + l_m*R
    dL/dt = beta*(1 - rho)*(I + alpha*L)*S/N - (d + r_s)*L
    dI/dt = r_s*L - (d + d0 + r_c)*I
    dV/dt = r_v*S - (d + w_v)*V
    dR/dt = r_c*I - (d + l_m)*R

    Lambda = 8939     # recruitment rate (people per day)
    beta = 0.4114     # contact rate (per day)
    rho = 0           # efficacy of quarantine
    alpha = 0.3131    # relative infectiousness of the latent
    d = 1/24710.5     # natural death rate (per day)
    r_s = 0.0164      # rate at which symptoms develop (per day)
    d0 = 0.022        # death rate from the disease (per day)
    r_c = 0.1         # recovery rate (per day)
    r_v = 0.038       # vaccination rate (per day)
    w_v = 0.0057      # waning rate of the vaccine (per day)
    l_m = 0.1762      # waning rate of natural immunity (per day)

    S(0) = 220000000  # susceptible
    L(0) = 800000     # latent
    I(0) = 80000      # infected
    V(0) = 0          # vaccinated
    R(0) = 0          # recovered
    """,
    infected=["L", "I"],
    fractions=["rho"],
    name="hajri_slivr",
    unit="people",
    time_unit="days",
)
