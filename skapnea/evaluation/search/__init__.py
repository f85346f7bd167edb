"""Optuna search in folds by person."""
