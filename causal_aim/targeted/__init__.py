"""The default method. `docs/targeted.md` states it in equations."""
