"""Predictive distributions: what every fit returns, and their form for skpro."""
