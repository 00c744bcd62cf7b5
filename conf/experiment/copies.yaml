# @package _global_
# Do a targeted release's synthetic copies carry its answer, and its marginals?
grids:
  - datasets: [ihdp_npci, twins, acic, lalonde, acs, acs_confounded]
    methods: [targeted_doubleml]
    eps: [1]
    n_rep: 40
  - datasets: [ihdp_npci, twins, acic, lalonde, acs, {name: acs, n: 20000}]
    methods: [{name: targeted, emphasis: [effect, tables]}, mst, mst_private_bins]
    eps: [1]
    n_rep: 10
