# A ban on smoking at work, and whether the worker smokes.
_target_: causal_aim.harness.datasets.studies.Study
study: smokeban
rows: world  # or real
"n": null  # a world's rows; null is the study's own number
