# Chemotherapy for breast cancer, and death during follow-up.
_target_: causal_aim.harness.datasets.studies.Study
study: rotterdam
rows: world  # or real
"n": null  # a world's rows; null is the study's own number
