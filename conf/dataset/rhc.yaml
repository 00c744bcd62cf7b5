# A heart catheter on the first day of intensive care, and death within 30 days.
_target_: causal_aim.harness.datasets.studies.Study
study: rhc
rows: world  # or real
"n": null  # a world's rows; null is the study's own number
