"""The L2 penalty by formula. docs/method.md derives each one."""
