"""How forecasts are combined: the ledger, the blend and the guard."""
