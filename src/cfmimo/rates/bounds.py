"""The bounds. Each gives E{log(1 + SINR_k)} in nats.

uatf        p_k |E{v_kᴴh_k}|² / (Σ_i p_i E{|v_kᴴh_i|²} − p_k |E{v_kᴴh_k}|² + E{‖v_k‖²})
hardening   |E{h_kᴴw_k}|² / (Σ_i E{|h_kᴴw_i|²} − |E{h_kᴴw_k}|² + 1)
csi         p_k |v_kᴴĥ_k|² / (Σ_{i≠k} p_i |v_kᴴĥ_i|² + v_kᴴ Z v_k), in each realization
genie       the same with h for ĥ and I for Z; on the downlink |h_kᴴw_k|² / (Σ_{i≠k} |h_kᴴw_i|² + 1)

With impairments, each is a mean over the payload's samples, and `schemes.impaired` says what the moments become.
"""

from cfmimo.design.method import Method
from cfmimo.design.plan import Plan
from cfmimo.model import Model
from cfmimo.network import Network, fading_of
from cfmimo.sampling.jackknife import Estimate
from cfmimo.sampling.sampler import Sampler
from cfmimo.support.checks import Array

OF_THE_MEANS = ("uatf", "hardening")  # the bounds that are functions of the moments


def has_csi(net: Network) -> bool:
    return fading_of(net).gaussian_given_phases or net.estimator == "perfect"


def check_bound(method: Method, model: Model) -> None:
    if method.bound == "csi" and not has_csi(model.net):
        raise ValueError(
            f"bound 'csi' needs the estimate to be the channel's conditional mean, which it is not for "
            f"{model.fading.name}. Use bound 'uatf' or 'genie', or the estimator 'perfect'."
        )


def bound(sampler: Sampler, method: Method, plan: Plan, actual: Model) -> Estimate[Array]:
    combiner, sent = sampler.meeting(plan.combiner, actual), plan.power if method.link == "uplink" else None
    if method.bound in OF_THE_MEANS:
        return sampler.log_of_means(combiner, plan.weights, sent)
    return sampler.mean_log(combiner, plan.weights, sent, method.bound == "genie")
