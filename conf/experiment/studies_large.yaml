# @package _global_
# The real studies' worlds at a million rows.
grids:
  - datasets:
      - {name: k401, n: 1000000}
      - {name: cattaneo, n: 1000000}
      - {name: rhc, n: 1000000}
      - {name: lalonde_cps, n: 1000000}
      - {name: smokeban, n: 1000000}
      - {name: belts, n: 1000000}
      - {name: vietnam, n: 1000000}
    methods: [{name: targeted, estimands: [ate, att]}]
    eps: [1]
    n_rep: 10
