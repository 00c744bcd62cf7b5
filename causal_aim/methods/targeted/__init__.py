"""The `targeted` method. `docs/targeted.md` has the algorithm, the proof and the interval's assumptions."""
