"""Results for people: reports, diagnostics and plots."""
