"""A downlink plan that was designed for other quantizers than the APs have.

Other quantizers give other estimates, and so precoders of another size. But an AP knows what it radiates, so the
precoders keep the powers that were planned for them.
"""

from dataclasses import replace

import numpy as np

from cfmimo.design.method import Method
from cfmimo.design.plan import Plan, radiated, weights_of, with_downlink_powers
from cfmimo.design.tuning import within_budgets
from cfmimo.model import Model
from cfmimo.sampling.sampler import EVALUATION, Sampler
from cfmimo.support.linalg import ratio
from cfmimo.support.names import OPTIMIZED


def with_planned_powers(sampler: Sampler, method: Method, plan: Plan, assumed: Model, requantized: Model) -> Plan:
    """`plan` was made for the model `assumed`, and `requantized` is that model with the APs' real quantizers."""
    if method.power not in (*OPTIMIZED, "duality"):  # these rules need only what is radiated, so they are applied anew
        weights = weights_of(sampler, method, plan.combiner, EVALUATION)
        real = sampler.moments(sampler.on_channels_of(plan.combiner, requantized), EVALUATION)
        return replace(plan, weights=with_downlink_powers(method, plan.combiner, weights, real))
    powers = radiated(sampler, plan, assumed, EVALUATION).pair(radiated(sampler, plan, requantized, EVALUATION))
    factors = powers.map(lambda both: np.sqrt(ratio(both[0].sum(axis=0), both[1].sum(axis=0))))
    scaled = replace(plan, weights=plan.weights.pair(factors).map(lambda both: both[0].times(both[1])))
    return within_budgets(sampler, method, scaled, requantized) if method.power in OPTIMIZED else scaled
