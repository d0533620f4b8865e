"""What each rule minimises, by participant, as a function of the settlement."""

import numpy as np

OBJECTIVES = {
    "chp": lambda s: s["gloc"],
    "ip": lambda s: s["lloc"],
    "min_mwp": lambda s: s["mwp"],
    "join": lambda s: np.maximum(s["lloc"], s["mwp"]),
    "0.9*ip+0.1*min_mwp": lambda s: 0.9 * s["lloc"] + 0.1 * s["mwp"],
    "0.2*chp+0.3*ip+0.5*min_mwp": lambda s: 0.2 * s["gloc"] + 0.3 * s["lloc"] + 0.5 * s["mwp"],
}
