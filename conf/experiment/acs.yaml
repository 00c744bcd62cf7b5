# @package _global_
# The semi-synthetic design on census covariates, by sample size.
grids:
  - datasets: [{name: acs, n: [1000, 5000, 20000]}]
    methods: [binned_oracle, zero]
    eps: [1]
    n_rep: 100
  - datasets: [{name: acs, n: [1000, 5000, 20000]}]
    methods: [dp_difference, mst_style, aim_style, causal_naive, causal_nami, causal_aim_nami]
    eps: [0.5, 1, 2, 5]
    n_rep: 100
