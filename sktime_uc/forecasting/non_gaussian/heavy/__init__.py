"""Heavy-tailed shocks and irregulars, as mixtures of normals in the branching filter."""
