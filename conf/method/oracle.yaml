# The non-private yardstick: doubly robust on the confidential rows, with cross-fitted lassos and boosted trees.
_target_: causal_aim.harness.methods.oracle.Oracle
splits: 1  # random splits into five folds, averaged
estimands: [ate]  # also att, atc, ato, subgroup
