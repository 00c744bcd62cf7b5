# @package _global_
# The targeted release on real studies. The first seven were used in development, and the other seven were not.
grids:
  - datasets: [k401, cattaneo, rhc, lalonde_cps, smokeban, belts, vietnam]
    methods: [{name: targeted, estimands: [ate, att, atc, ato]}]
    eps: [0.5, 1, 4]
    n_rep: 300
  - datasets: [nhefs, nmes, meps, college, fertility, rotterdam, wages]
    methods: [{name: targeted, estimands: [ate, att, atc, ato]}]
    eps: [1]
    n_rep: 300
  - datasets:
      - {name: k401, rows: real}
      - {name: cattaneo, rows: real}
      - {name: rhc, rows: real}
      - {name: lalonde_cps, rows: real}
      - {name: smokeban, rows: real}
      - {name: belts, rows: real}
      - {name: vietnam, rows: real}
    methods: [{name: targeted, estimands: [ate, att, atc, ato]}]
    eps: [1]
    n_rep: 50
