# targeted, scored on every arm, outcome and scale.
_target_: causal_aim.harness.methods.joint.Joint
ignore: null  # weights, person or blanks
apart: null  # a release for each outcome, with the budget split by sum or by account
name_subgroup: false
