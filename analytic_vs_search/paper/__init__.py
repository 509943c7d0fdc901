"""The audit of the paper: its Table 2, errata and five principles."""
