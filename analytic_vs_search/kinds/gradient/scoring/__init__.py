"""From the records of gradient training to tables, rankings and advice."""
