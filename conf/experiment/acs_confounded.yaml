# @package _global_
# The ACS design with strong confounding, where a method must adjust to be right.
grids:
  - datasets: [{name: acs_confounded, n: [5000, 20000]}]
    methods: [zero]
    eps: [1]
    n_rep: 100
  - datasets: [{name: acs_confounded, n: [5000, 20000]}]
    methods: [dp_difference, mst_style, causal_nami]
    eps: [0.5, 1, 2, 5]
    n_rep: 100
