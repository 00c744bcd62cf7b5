# Job training, and earnings in 1978. The controls are from a survey.
_target_: causal_aim.harness.datasets.studies.Study
study: lalonde_cps
rows: world  # or real
"n": null  # a world's rows; null is the study's own number
