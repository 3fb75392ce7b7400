"""Results as people see them: tables, plots and pages."""
