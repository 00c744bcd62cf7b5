# Simulations that each have one trap. docs/datasets.md lists them.
_target_: causal_aim.harness.datasets.hard.Hard
design: step
"n": 20000
covariates: 4
