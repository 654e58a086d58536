"""One module for each kind of term in a permittivity or a permeability."""
