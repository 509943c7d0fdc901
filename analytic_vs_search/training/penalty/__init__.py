"""The L2 penalty by formula. docs/penalty.md derives each one."""
