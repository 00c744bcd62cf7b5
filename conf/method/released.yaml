# The default method, through the reader and the analyst's own calls. It takes any study.
_target_: causal_aim.harness.methods.released.Released
estimands: [ate]  # which are scored: also att, atc, ato, subgroup
declare: null  # the same study with weights of 1, a person on each row, or its first covariate as strata
