# The paper's "Non-private DR", for its figures. It sees only each number's bin, so `oracle` is the yardstick. Not private.
_target_: causal_aim.harness.methods.oracle.BinnedOracle
bins: 5
splits: 5  # random pairs of folds, averaged
estimands: [ate]  # also att, atc, ato, subgroup
