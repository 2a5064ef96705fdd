"""Finding the parameters of a linear Gaussian model. Private; arrays only."""
