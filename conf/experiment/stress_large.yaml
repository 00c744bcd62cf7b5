# @package _global_
# At n = 100,000, the targeted release beside the non-private oracle.
grids:
  - datasets:
      - {name: stress, people: ihdp, n: 100000, confounders: 60}
      - {name: stress, people: ihdp, n: 100000, shape: [u_shaped, threshold, interaction]}
      - {name: acs_confounded, n: 100000}
    methods: [targeted, oracle]
    eps: [1]
    n_rep: 40
