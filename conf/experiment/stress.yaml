# @package _global_
# The targeted release under hard designs, at ε = 1. About half of them, with other
# seeds, were used in development.
grids:
  - datasets:
      - {name: stress, people: [ihdp, acs], confounders: [2, 60]}
      - {name: stress, people: [ihdp, acs], shape: [u_shaped, threshold], confounders: [1, 6]}
      - {name: stress, people: [ihdp, acs], shape: interaction, confounders: [1, 4]}
      - {name: stress, n: [5000, 20000], shape: nominal, confounders: 1}
      - {name: stress, people: [ihdp, acs], effect: -0.3}
      - {name: stress, people: [ihdp, acs], outcome: [skewed, zero_inflated, rare]}
      - {name: stress, people: [ihdp, acs], treated_share: 0.1}
      - {name: stress, people: [ihdp, acs], selection: 2.5}
      - {name: stress, people: [ihdp, acs], looseness: 10}
      - {name: stress, people: [twins, acic], confounders: 60}
      - {name: stress, people: [twins, acic], shape: [u_shaped, interaction], confounders: 4}
      - {name: stress, people: ihdp, n: [500, 1000, 2000, 20000], confounders: 60}
      - {name: stress, people: ihdp, n: [500, 2000, 20000], effect: -0.3}
      - {name: stress, people: ihdp, n: [500, 2000, 20000], shape: [u_shaped, interaction]}
    methods: [targeted]
    eps: [1]
    n_rep: 150
