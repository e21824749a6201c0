"""The members that forecast beside the trend."""
