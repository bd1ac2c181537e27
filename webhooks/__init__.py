"""Telling other systems of applications and urgent alerts, by signed requests that are tried again."""
