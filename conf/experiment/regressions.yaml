# @package _global_
# Do the copies answer what the release was not made for? The last grid's studies were not used in development.
grids:
  - datasets: &real
      - {name: k401, rows: real}
      - {name: cattaneo, rows: real}
      - {name: rhc, rows: real}
      - {name: lalonde_cps, rows: real}
      - {name: smokeban, rows: real}
      - {name: belts, rows: real}
      - {name: vietnam, rows: real}
    methods: &emphases [regressions, {name: regressions, emphasis: tables}]
    eps: [1, 4]
    n_rep: 20
  - datasets: *real
    methods: [{name: regressions, mechanism: [mst, aim]}]
    eps: [1]
    n_rep: 20
  - datasets: [k401, cattaneo, rhc, lalonde_cps, smokeban, belts, vietnam]
    methods: [{name: targeted, estimands: [ate, att, subgroup], emphasis: [effect, tables]}]
    eps: [1]
    n_rep: 100
  - datasets:
      - {name: nhefs, rows: real}
      - {name: nmes, rows: real}
      - {name: meps, rows: real}
      - {name: college, rows: real}
      - {name: fertility, rows: real}
      - {name: rotterdam, rows: real}
      - {name: wages, rows: real}
    methods: *emphases
    eps: [1]
    n_rep: 20
