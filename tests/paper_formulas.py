"""Equations (18) to (22) of Greenwood, Kircher and Tertilt (2010), as printed.

`healthy` is φ at the wedding, `pool` the healthy share of spouses, `safe` γ, `alpha` α, `n` the quarter.
"""


def _dormant(safe, alpha, terms, last):
    return (1 - safe) * sum(safe**j * (1 - alpha) ** (last - j) for j in range(terms))


def no_symptoms(healthy, pool, safe, alpha, n):
    """(20)"""
    one_infected = (1 - healthy) * pool + healthy * (1 - pool)
    return (
        healthy * pool
        + (1 - healthy) * (1 - pool) * (1 - alpha) ** (2 * n)
        + one_infected * (1 - alpha) ** n * (_dormant(safe, alpha, n, n) + safe**n)
    )


def partner_symptoms(healthy, pool, safe, alpha, n):
    """(21)"""
    return alpha * (
        (1 - healthy) * (1 - pool) * (1 - alpha) ** (2 * n - 1)
        + healthy * (1 - pool) * (1 - alpha) ** (n - 1) * (_dormant(safe, alpha, n, n) + safe**n)
        + (1 - healthy) * pool * (1 - alpha) ** n * _dormant(safe, alpha, n, n - 1)
    )


def own_symptoms(healthy, pool, safe, alpha, n):
    """(22)"""
    return alpha * (
        (1 - healthy) * (1 - pool) * (1 - alpha) ** (2 * n - 2)
        + healthy * (1 - pool) * (1 - alpha) ** (n - 1) * _dormant(safe, alpha, n, n - 1)
        + (1 - healthy)
        * pool
        * (1 - alpha) ** (n - 1)
        * (_dormant(safe, alpha, n - 1, n - 1) + safe ** (n - 1))
    )


def belief_after_divorce(healthy, pool, safe, alpha, n):
    """(18)"""
    return (
        healthy
        * (pool + (1 - pool) * safe**n * (1 - alpha) ** n)
        / no_symptoms(healthy, pool, safe, alpha, n)
    )


def belief_after_partner_sickens(healthy, pool, safe, alpha, n):
    """(19)"""
    spared = healthy * (1 - pool) * safe**n * (1 - alpha) ** (n - 1) * alpha
    return spared / partner_symptoms(healthy, pool, safe, alpha, n)
