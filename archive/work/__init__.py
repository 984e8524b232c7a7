"""Processing through Celery. The catalogue says what work remains; the broker only carries it."""
