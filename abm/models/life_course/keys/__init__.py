"""A life-course scenario's keys, and how policies change them."""
