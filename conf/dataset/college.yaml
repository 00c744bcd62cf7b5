# A father with a degree, and years of education.
_target_: causal_aim.harness.datasets.studies.Study
study: college
rows: world  # or real
"n": null  # a world's rows; null is the study's own number
