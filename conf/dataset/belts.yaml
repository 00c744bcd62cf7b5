# A seat belt in a crash, and a severe injury.
_target_: causal_aim.harness.datasets.studies.Study
study: belts
rows: world  # or real
"n": null  # a world's rows; null is the study's own number
