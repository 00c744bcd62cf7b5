# Learn where the confounding lies, then measure the effect.
_target_: causal_aim.harness.methods.targeted.Targeted
estimands: [ate]  # which are scored: also att, atc, ato, subgroup
listed: []  # which the schema lists, so that the budget goes to them
emphasis: effect  # or tables
tuning: null  # other values for some of the budget's shares, as in {fit: 0.3}
name_subgroup: false  # whether the schema names the data set's subgroup
tvd_bins: 5
