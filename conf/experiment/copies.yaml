# @package _global_
# Do a targeted release's synthetic copies carry its answer, and its marginals?
grids:
  - datasets: [ihdp_npci, twins, acic, lalonde, acs, acs_confounded]
    methods: [targeted_doubleml]
    eps: [1]
    n_rep: 40
  - datasets: [ihdp_npci, twins, acic, lalonde, acs, {name: acs, n: 20000}]
    methods:
      - {name: regressions, copies: 2, emphasis: [effect, tables]}
      - {name: regressions, copies: 2, mechanism: mst}
    eps: [1]
    n_rep: 10
