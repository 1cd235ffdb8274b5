"""The one evaluator: methods, the samples that they are run on, and their results."""
