# Self-employment, and having health insurance.
_target_: causal_aim.harness.datasets.studies.Study
study: meps
rows: world  # or real
"n": null  # a world's rows; null is the study's own number
