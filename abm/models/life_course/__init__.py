"""The life-course model: the 2010 model's people and markets, with true ages and calendar years."""
