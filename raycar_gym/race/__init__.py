"""The batched simulation behind every env. `race.py` steps the arrays that `batch.py` defines."""
