# Smoking in pregnancy, and birth weight in grams.
_target_: causal_aim.harness.datasets.studies.Study
study: cattaneo
rows: world  # or real
"n": null  # a world's rows; null is the study's own number
