"""The suite language: from a suite file to a validated plan. Runs nothing."""
