"""Planning which agent of an array holds which point in each orbit, so that none runs out of fuel."""
