# Living in a city, and a man's weekly wage.
_target_: causal_aim.harness.datasets.studies.Study
study: wages
rows: world  # or real
"n": null  # a world's rows; null is the study's own number
