# @package _global_
# One site of three has almost no controls. Its effect is the others', or one or three standard deviations more.
grids:
  - datasets: [{name: weak_overlap, extra_effect: [0, 6, 18]}]
    methods: [targeted]
    eps: [1, 4]
    n_rep: 150
