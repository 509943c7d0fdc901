"""File formats, each turned into a `RawTable`."""
