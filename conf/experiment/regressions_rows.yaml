# @package _global_
# Do the copies' errors fall with more rows? Each world has its study's own number, and then four times as many.
grids:
  - datasets:
      - {name: k401, n: [null, 39660]}
      - {name: cattaneo, n: [null, 18568]}
      - {name: rhc, n: [null, 22940]}
      - {name: lalonde_cps, n: [null, 64708]}
      - {name: smokeban, n: [null, 40000]}
      - {name: belts, n: [null, 104256]}
      - {name: vietnam, n: [null, 111060]}
    methods: [{name: regressions, emphasis: tables}]
    eps: [1]
    n_rep: 20
