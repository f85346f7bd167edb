"""Classifiers on feature tables, and night estimators around pipelines."""
