# Health insurance, and visits to a pharmacy.
_target_: causal_aim.harness.datasets.studies.Study
study: vietnam
rows: world  # or real
"n": null  # a world's rows; null is the study's own number
