# @package _global_
# The paper's methods on its four benchmarks. `binned_oracle` and `zero` do not depend on eps, so they run once.
grids:
  - datasets: [ihdp_npci, twins, acic, lalonde]
    methods: [binned_oracle, zero]
    eps: [1]
    n_rep: 500
  - datasets: [ihdp_npci, twins, acic, lalonde]
    methods: [dp_difference, mst_style, aim_style, causal_naive, causal_nami, causal_aim_nami]
    eps: [0.5, 1, 2, 5]
    n_rep: 500
