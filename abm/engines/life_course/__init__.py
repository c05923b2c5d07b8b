"""The life-course model's agents: real ages, real couples, calendar time."""
