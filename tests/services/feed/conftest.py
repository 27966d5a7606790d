from tests.services.live.conftest import cluster, coordinator, database, live, no_retries, postgres, two

__all__ = ["cluster", "coordinator", "database", "live", "no_retries", "postgres", "two"]
