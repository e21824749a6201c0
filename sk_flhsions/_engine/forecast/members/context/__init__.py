"""The context member: what the calendar, regressors and holidays do to a series."""
