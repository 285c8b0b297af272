"""The names that users choose from, each with a line on what it means.

Schemes, bounds and rules are not here: each kind has its table beside its functions.
"""

LETTER_SCHEMES = ("mmse", "rc-mmse", "gmr", "mr")
LINKS = ("uplink", "downlink")
GIVEN = "given"  # what a result calls powers that the user gave as numbers
BY_LINK = ("gain-weighted", "per-ap")  # they reshape a precoder, and do not only scale it
JOINT = "joint-max-min"
OPTIMIZED = ("max-min", JOINT, "sum-se")
LSFD = {
    "none": "the APs' outputs are added as they are",
    "optimal": "the weights with the highest uatf SINR",
    "scalable": "the same, counting only the UEs that share an AP with this one",
}
METHOD_KEYS = ("link", "scheme", "bound", "power", "lsfd")
OPERATIONS = ("distributed", "centralized")
CLUSTER_PARAMETERS = {  # and the rule that each is for
    "cluster_size": "strongest",
    "gain_share": "gain-share",
    "threshold_db": "threshold",
    "ues_per_ap": "strongest-ues",
}
ASSIGNED = ("pilot_length", "pilot_assignment", "clustering", *CLUSTER_PARAMETERS)  # the settings of `assign`
PILOT_RULE, CLUSTER_RULE = ("pilot_assignment",), ("clustering", *CLUSTER_PARAMETERS)  # the parts of `assignment`
SCHEDULINGS = {
    "round-robin": "those that have sent in the fewest slots so far",
    "equal-rate": "those that have received the fewest bits so far",
}
LOS_PHASES = {
    "fixed": "the line of sight never turns",
    "known": "it has a new phase in each block, which the AP knows",
    "unknown": "it has a new phase in each block, which the AP does not know",
}
NEEDS_LOS_PHASE = (
    "a line of sight needs los_phase, which has no default, as it can double a rate. If in doubt, give 'unknown', "
    "which fits UEs that move. Give 'known' if the APs track its phase, and 'fixed' if nothing moves."
)
STRIPE_ORDERS = {
    "index": "the cable passes the APs as they are numbered",
    "tour": "it takes a short path through their positions",
}
ESTIMATORS = {
    "mmse": "the MMSE estimate, or the best linear one where phases are unknown",
    "ls": "least squares: the despread pilot, scaled",
    "perfect": "the true channel, with the pilots' overhead kept",
}
QUANTITIES = {
    "gain-over-noise": "linear gain over noise, per mW",
    "gain-over-noise-db": "the same in dB",
    "gain": "linear power gain",
    "gain-db": "power gain in dB",
    "path-loss-db": "path loss in dB",
    "power-dbm": "received power in dBm; needs --tx-power-dbm",
    "amplitude": "the square root of the linear gain",
    "channel": "complex channel realizations, whose squared size is the linear gain; see --axes",
    "channel-over-noise": "the same over the noise, per mW",
}
KEEP = {
    "gain": "each link's gain over noise, per mW",
    "positions": "of the APs and then of the UEs, in metres",
    "pilots": "each UE's pilot",
    "serving": "whether an AP serves a UE",
    "ue_power_mw": "what each UE sends, under an uplink method",
    "link_power_mw": "what each AP radiates for each UE, under a downlink method",
    "radiated_mw": "the total power, with all else that energy efficiency needs; either power brings it along",
}
FOR_ENERGY = ("radiated_mw", "fronthaul_se", "ap_count", "antenna_count")
METRICS = {
    "mean": "the mean SE per UE",
    "median": "the SE that half of the UEs reach",
    "p5": "the 95%-likely SE, which all but 5% of the UEs reach. Any other percentile is named alike: p1, p10",
    "min": "the SE of each setup's worst UE, in the mean over the setups",
    "sum": "the sum SE of a setup, in the mean over the setups",
    "coverage": "the share of the UEs that reach target_mbps or target_se",
    "energy-efficiency": "a setup's sum throughput over the power that it consumes, in the mean over the setups",
    "packet-error": "how often a packet is lost, in the mean over the UEs and setups; it needs packet_bits",
    "availability": "the share of the UEs whose packet error is at most target_error",
}
OF_TRAFFIC = ("ue_activity", "drawn_slots")  # what a result with traffic always holds
OF_PACKETS = ("packet_error", "packet_error_low", "packet_error_high", "error_floor")  # and one with packets
USUAL_METRICS = ("mean", "median", "p5", "min", "sum")
MODULATIONS = {"qpsk": 4, "16qam": 16, "64qam": 64}
EXAMPLES = {
    "munich-rays": "paths of 24 four-antenna APs and 12 UEs, from Sionna RT; © OpenStreetMap contributors, ODbL",
    "munich": "64 four-antenna APs and 16 UEs, ray-traced with Sionna RT; buildings © OpenStreetMap contributors, ODbL",
}
