"""From options, study files, tables and plug-ins to a plan of keyed runs."""
