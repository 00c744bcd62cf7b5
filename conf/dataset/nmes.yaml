# Private insurance in old age, and visits to a physician.
_target_: causal_aim.harness.datasets.studies.Study
study: nmes
rows: world  # or real
"n": null  # a world's rows; null is the study's own number
