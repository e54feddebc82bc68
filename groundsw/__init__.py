"""Ground software: the station, recordings and what reads them, and the operator's tools."""
