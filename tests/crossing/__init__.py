"""The parts of tests/test_combinations.py. docs/developing.md says how a model or an option joins."""
