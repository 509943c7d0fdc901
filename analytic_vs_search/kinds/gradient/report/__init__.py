"""The advice on gradient training, in words, tables and figures."""
