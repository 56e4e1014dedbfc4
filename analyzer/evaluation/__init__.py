"""Scoring detected episodes against labels."""
