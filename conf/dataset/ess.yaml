# Interest in politics, and a view of immigrants' effect on the economy, in Norway. Each sampling unit is one person.
_target_: causal_aim.harness.designs.real.RealDesign
study: ess
