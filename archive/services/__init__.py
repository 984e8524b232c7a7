"""Embedded PostgreSQL, Valkey and workers: started by the first command, stopped by the last."""
