_target_: causal_aim.harness.datasets.weak_overlap.WeakOverlap
"n": 3000
controls: 0.016  # the share untreated in site c
extra_effect: 0  # how much larger the effect is there
