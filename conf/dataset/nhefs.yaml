# Quitting smoking, and weight gained in kilograms.
_target_: causal_aim.harness.datasets.studies.Study
study: nhefs
rows: world  # or real
"n": null  # a world's rows; null is the study's own number
