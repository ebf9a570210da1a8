"""P, QRS and T of the averaged fetal beat."""
