"""Likelihoods with an individual covariate, as a NumPyro user would write them."""

import jax
import jax.numpy as jnp
import numpy as np

jax.config.update("jax_enable_x64", True)


def one_state(caught, weight, first):
    """CJS with logit phi = a[t] + b * weight. Returns the log-likelihood as a function of a, b and p."""
    shown, marked = caught.T.astype(float), (first == np.arange(caught.shape[1])[:, None]).astype(float)

    def log_likelihood(a, b, p):
        def step(carry, now):
            (alive, dead), (a, p, y, new) = carry, now
            phi = jax.nn.sigmoid(a + b * weight)
            return (alive * phi * (y * p + (1 - y) * (1 - p)) + new, (dead + alive * (1 - phi)) * (1 - y)), None

        start = jnp.asarray(marked[0]), jnp.zeros(len(weight))
        (alive, dead), _ = jax.lax.scan(step, start, (a, p, shown[1:], marked[1:]))
        return jnp.log(alive + dead).sum()

    return log_likelihood


def several_states(codes, weight, first):
    """The same with movement psi between states, and p by state. The animals lie along the last axis."""
    seen_in = (codes.T[:, None] == np.arange(1, codes.max() + 1)[:, None]).astype(float)
    marked = seen_in * (first == np.arange(codes.shape[1])[:, None])[:, None]
    missed = (codes.T == 0).astype(float)

    def log_likelihood(a, b, p, psi):
        def step(carry, now):
            (alive, dead), (a, y, unseen, new) = carry, now
            phi = jax.nn.sigmoid(a + b * weight)
            shown = y * p[:, None] + unseen * (1 - p[:, None])
            return (psi.T @ alive * phi * shown + new, (dead + alive.sum(axis=0) * (1 - phi)) * unseen), None

        start = jnp.asarray(marked[0]), jnp.zeros(len(weight))
        (alive, dead), _ = jax.lax.scan(step, start, (a, seen_in[1:], missed[1:], marked[1:]))
        return jnp.log(alive.sum(axis=0) + dead).sum()

    return log_likelihood
