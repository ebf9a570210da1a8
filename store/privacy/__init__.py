"""The audit log, a patient's export, erasure and retention."""
