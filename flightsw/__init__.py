"""Flight software: the block engine, the laws, the executive and the links. `flightsw.blocks` is for writing laws."""
