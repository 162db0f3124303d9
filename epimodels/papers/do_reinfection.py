"""Do and others (2022): vaccination and reinfection."""

from epimodels.model.text import parse_model

__all__ = ["citation", "model", "notebook"]

notebook = "03_do_reinfection.ipynb"
citation = (
    "Đỗ Phương Anh, Nguyễn Thị Phương Anh, Lương Ngọc Như, Nguyễn Dương Toàn and Bùi Xuân-Quang "
    "(2022), Stability of a mathematical model for COVID-19: a computational approach"
)

# System (2), Table 2, xi1 and xi2 from the Maple listing, and the initial state of section 4.
model = parse_model(
    """
    dS/dt = Lambda - (alpha*E + m + mu)*S + xi1*R
    dE/dt = alpha*S*E + p*V*E - (f*Y + c + mu)*E
    dY/dt = f*E*Y - (z + mu + sigma)*Y
    dV/dt = m*S - (p*E + mu)*V + xi2*R
    dR/dt = z*Y + c*E - mu*R - (xi1 + xi2)*R

    Lambda = 50       # recruitment rate (people per day)
    alpha = 0.002     # exposure rate of S (per person per day)
    m = 0.5           # vaccination rate (per day)
    f = 0.008         # rate of falling ill (per person per day)
    p = 0.08          # exposure rate of V (per person per day)
    z = 0.012         # recovery rate of the infected (per day)
    mu = 0.009        # natural death rate (per day)
    c = 0.05          # recovery rate of the exposed (per day)
    sigma = 0.25      # death rate from the disease (per day)
    xi1 = 1/180       # return rate from R to S (per day)
    xi2 = 1/360       # return rate from R to V (per day)

    S(0) = 500        # susceptible
    E(0) = 20         # exposed
    Y(0) = 10         # infected
    V(0) = 0          # vaccinated
    R(0) = 0          # recovered
    """,
    infected=["E", "Y"],
    name="do_reinfection",
    unit="people",
    time_unit="days",
)
