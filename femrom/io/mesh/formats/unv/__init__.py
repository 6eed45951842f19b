"""Universal files of I-DEAS, as Salome and NX write them. Start at `datasets`."""
