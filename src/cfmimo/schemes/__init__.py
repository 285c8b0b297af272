"""The equations of the schemes, in NumPy, with a file for each family."""

from cfmimo.schemes import cpus, local, mmse, pilot_nulling, sparse, statistical, stripe, team, zero_forcing
from cfmimo.schemes.base import Scheme
from cfmimo.support import checks
from cfmimo.support.rules import Listed

SCHEMES: dict[str, Listed[Scheme]] = {
    "mmse": Listed(mmse.MMSE, "centralized; the best combiner under csi"),
    "p-mmse": Listed(mmse.P_MMSE, "centralized; MMSE over the UEs that share an AP with this one"),
    "p-rzf": Listed(mmse.P_RZF, "centralized; P-MMSE without the estimation errors"),
    "l-mmse": Listed(local.L_MMSE, "local; MMSE at each AP, by default with optimal LSFD"),
    "lp-mmse": Listed(local.LP_MMSE, "local; MMSE over the UEs that the AP serves, by default with scalable LSFD"),
    "rc-mmse": Listed(statistical.RC_MMSE, "local; statistical weights that approach MMSE as APs are added"),
    "gmr": Listed(statistical.GMR, "local; the statistical weights with the highest uatf SINR"),
    "mr": Listed(statistical.MR, "local; the channel estimate itself"),
    "sparse-mmse": Listed(sparse.SPARSE_MMSE, "centralized; close to P-MMSE at a small part of its cost"),
    "team-mmse": Listed(team.TEAM_MMSE, "local; the highest uatf SINR that an AP's own estimates allow"),
    "stripe-mmse": Listed(
        stripe.STRIPE_MMSE, "AP after AP on a cable; the highest uatf SINR with the estimates of the APs before"
    ),
    "zf": Listed(zero_forcing.ZF, "centralized; zero forcing of the UEs that share an AP with this one"),
    "fzf": Listed(pilot_nulling.FZF, "local; zero forcing of every pilot, which needs more antennas than pilots"),
    "pzf": Listed(pilot_nulling.PZF, "local; zero forcing of the strongest UEs' pilots, and MR for the other UEs"),
    "ppzf": Listed(pilot_nulling.PPZF, "local; pzf in which the other UEs' combiners null those pilots too"),
    "cpu-mmse": Listed(cpus.CPU_MMSE, "MMSE at each of several CPUs, whose outputs are added with LSFD weights"),
}


def resolve(scheme: str | Scheme | type[Scheme]) -> Scheme:
    if isinstance(scheme, type) and issubclass(scheme, Scheme):
        return scheme()
    if isinstance(scheme, Scheme):
        return scheme
    if not isinstance(scheme, str):
        raise ValueError(f"scheme must be a name or an instance of a subclass of cfmimo.Scheme, not {scheme!r}.")
    return SCHEMES[checks.choice("scheme", scheme, SCHEMES)].value
