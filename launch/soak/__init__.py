"""The soak: random scenarios under random faults, simulated or live, with every invariant checked."""
