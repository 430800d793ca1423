"""CJS with phi ~ time + weight and p ~ time, written for this one model with animals on the vector axis.

It stands for the limit that a general engine can approach.
"""

import numba
import numpy as np

BLOCK = 64


def simulate(n=10_240, occasions=15, seed=1):
    """Simulated histories, weights and first occasions, sorted by first occasion."""
    rng = np.random.default_rng(seed)
    weight, first = rng.normal(size=n), np.sort(rng.integers(0, occasions - 1, n))
    caught, alive = np.zeros((n, occasions), int), np.zeros(n, bool)
    for t in range(occasions):
        alive &= rng.random(n) < 1 / (1 + np.exp(-1 - 0.4 * weight))
        caught[:, t] = alive & (rng.random(n) < 0.5) | (first == t)
        alive |= first == t
    return caught, weight, first


@numba.njit(fastmath=True, error_model="numpy")
def log_likelihood(a, b, p, weight, caught, first, by_a, by_p):
    """logit phi = a[t] + b * weight. Returns the log-likelihood and its slope in b; fills its slopes in a and p."""
    occasions, n = caught.shape
    alive, dead, phi = np.empty((occasions, BLOCK)), np.empty((occasions, BLOCK)), np.empty((occasions, BLOCK))
    odds, d_alive, d_dead, d_logit = np.empty(BLOCK), np.empty(BLOCK), np.empty(BLOCK), np.empty(BLOCK)
    total, by_b, by_time = 0.0, 0.0, np.exp(-a)
    by_a[:], by_p[:] = 0, 0
    for s in range(0, n, BLOCK):
        start = first[s]
        for i in range(BLOCK):
            odds[i] = np.exp(-b * weight[s + i])
            alive[start, i] = 1.0 if first[s + i] == start else 0.0
            dead[start, i] = 0.0
        for t in range(start + 1, occasions):
            seen, scale = p[t - 1], by_time[t - 1]
            for i in range(BLOCK):
                stay, y = 1 / (1 + scale * odds[i]), caught[t, s + i]
                phi[t, i] = stay
                marked = 1.0 if first[s + i] == t else 0.0
                alive[t, i] = alive[t - 1, i] * stay * (y * seen + (1 - y) * (1 - seen)) + marked
                dead[t, i] = (dead[t - 1, i] + alive[t - 1, i] * (1 - stay)) * (1 - y)
        for i in range(BLOCK):
            chance = alive[occasions - 1, i] + dead[occasions - 1, i]
            total += np.log(chance)
            d_alive[i], d_dead[i], d_logit[i] = 1 / chance, 1 / chance, 0.0
        for t in range(occasions - 1, start, -1):
            seen, sum_a, sum_p = p[t - 1], 0.0, 0.0
            for i in range(BLOCK):
                stay, y = phi[t, i], caught[t, s + i]
                shown, to_dead = y * seen + (1 - y) * (1 - seen), d_dead[i] * (1 - y)
                slope = alive[t - 1, i] * (d_alive[i] * shown - to_dead) * stay * (1 - stay)
                sum_a += slope
                d_logit[i] += slope
                sum_p += d_alive[i] * alive[t - 1, i] * stay * (2 * y - 1)
                d_alive[i] = d_alive[i] * stay * shown + to_dead * (1 - stay)
                d_dead[i] = to_dead
            by_a[t - 1] += sum_a
            by_p[t - 1] += sum_p
        for i in range(BLOCK):
            by_b += d_logit[i] * weight[s + i]
    return total, by_b
