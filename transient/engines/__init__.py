"""The machinery behind the models: one package for each way of computing."""
