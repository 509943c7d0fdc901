"""Reading a table, typing its columns and preparing it for training."""
