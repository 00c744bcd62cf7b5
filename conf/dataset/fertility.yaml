# A third child, and the mother's weeks of work.
_target_: causal_aim.harness.datasets.studies.Study
study: fertility
rows: world  # or real
"n": null  # a world's rows; null is the study's own number
