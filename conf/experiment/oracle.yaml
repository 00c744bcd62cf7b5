# @package _global_
# The non-private yardstick, which the other studies' figures and tables draw on. It does not depend on eps.
grids:
  - datasets: [twins, acic, lalonde]  # fixed tables, so only the folds differ between replications
    methods: [oracle]
    eps: [1]
    n_rep: 20
  - datasets: [ihdp_npci, {name: acs, n: 5000}, {name: acs_confounded, n: [5000, 20000]}]
    methods: [oracle]
    eps: [1]
    n_rep: 50
