"""Daily reports, their time series, alerts, and the nightly run."""
