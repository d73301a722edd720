"""Generators of integer problems from five fields, and of integer least squares.

Each takes a random generator and a size, and gives a `Model`.
"""

from itertools import combinations, product

import numpy as np

from benchmarks.integer_models import Affine


def subset_regression(rng, n):
    """Least squares with a quarter of n correlated columns."""
    most, A = n // 4, rng.normal(size=(2 * n, n)) + rng.normal(size=(2 * n, 1))
    b = A[:, :most] @ rng.uniform(-1, 1, most) + 2 * rng.normal(size=2 * n)
    model = Affine(n, n + 1)
    x, t, z = model.x[:n], model.x[n], model.z
    model.second_order([t + model.one, t - model.one, *(2 * (A @ x - model.constant(b)))])
    model.between(z, np.zeros(n), np.ones(n))
    model.nonnegative([*(5 * z - x), *(5 * z + x), most * model.one - z.sum(axis=0)])
    return model.minimise(t)


def sparse_pca(rng, n, sign=-1):
    """The largest eigenvalue on a fifth of the columns of a Gaussian matrix."""
    A, (i, j) = rng.normal(size=(n // 2, n)) / np.sqrt(n // 2), np.triu_indices(n)
    model = Affine(n, len(i))
    X, z = np.zeros((n, n, len(model.one))), model.z
    X[i, j] = X[j, i] = model.x
    model.psd(X)
    model.zero(np.trace(X) - model.one)
    model.between(z, np.zeros(n), np.ones(n))
    model.nonnegative([*(z[i] - model.x), *(z[i] + model.x), *(z[j] - model.x), *(z[j] + model.x)])
    model.nonnegative(n // 5 * model.one - z.sum(axis=0))
    return model.minimise(sign * np.tensordot(A.T @ A, X))


def isometry(rng, n):
    """The least such eigenvalue, which is the lower constant of restricted isometry."""
    return sparse_pca(rng, n, sign=1)


def truss(rng, n, choices=(1,)):
    """The lightest cantilever on 2 × n free nodes that is stiff enough under two loads.

    A bar's area is up to 3, and is a whole number or else one of several `choices`.
    """
    nodes = np.array(list(product(range(n + 1), range(2)))) + rng.uniform(-0.1, 0.1, (2 * n + 2, 2))
    bars = [(p, q) for p, q in combinations(range(len(nodes)), 2) if q > 1 and q // 2 - p // 2 < 3]
    strains, lengths = np.zeros((len(bars), len(nodes), 2)), np.zeros(len(bars))
    for k, (p, q) in enumerate(bars):
        lengths[k] = np.linalg.norm(along := nodes[q] - nodes[p])
        strains[k, [p, q]] = np.outer([-1, 1], along) / lengths[k] ** 1.5
    strains, model = strains[:, 2:].reshape(len(bars), -1), Affine(len(bars) * len(choices), 0)
    chosen = model.z.reshape(len(bars), len(choices), -1)
    areas = np.array(choices) @ chosen
    stiffness = np.einsum("ki,kj,kv->ijv", strains, strains, areas)
    for node in (2 * n - 1, n - 1):
        load = np.zeros(4 * n)
        load[2 * node : 2 * node + 2] = rng.normal(size=2)
        block = np.zeros((4 * n + 1, 4 * n + 1, len(model.one)))
        block[1:, 1:], block[0, 1:], block[1:, 0] = stiffness, *[model.constant(load)] * 2
        block[0, 0, -1] = load @ np.linalg.solve(strains.T @ strains, load)
        model.psd(block)
    model.nonnegative([*model.z, *(3 // max(choices) * model.one - chosen.sum(axis=1))])
    return model.minimise(lengths @ areas)


def catalogue_truss(rng, n):
    """The same, with a binary variable for each area that a bar may have."""
    return truss(rng, n, choices=(1, 2, 3))


def partition(rng, n):
    """Three parts of a graph with signed weights. A variable is 1 for two nodes of one part."""
    i, j = np.triu_indices(n, 1)
    model = Affine(len(i), 0)
    X = model.constant(np.eye(n))
    X[i, j] = X[j, i] = 1.5 * model.z - 0.5 * model.one
    model.psd(X)
    model.between(model.z, np.zeros(len(i)), np.ones(len(i)))
    return model.minimise(rng.normal(size=len(i)) @ model.z)


def network(rng, n):
    """Pipes to build from one source, where the drop in pressure is at least the flow squared."""
    places, demands = rng.random((n, 2)), rng.uniform(0.5, 1.5, n - 1)
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    near = {(p, q) for p in range(n) for q in np.argsort(distances[p])[1:4]}
    near |= {(p, distances[p, :p].argmin()) for p in range(1, n)}
    tails, heads = np.array(sorted((p, q) for pair in near for p, q in (pair, pair[::-1]) if q)).T
    tails, heads = np.unique([tails, heads], axis=1)
    count, lengths, most = len(tails), distances[tails, heads], demands.sum()
    model = Affine(count, 2 * count + n)
    z, (flows, drops), pressures = model.z, np.split(model.x[:-n], 2), model.x[-n:]
    incidence = np.eye(n)[heads] - np.eye(n)[tails]
    model.zero(incidence.T[1:] @ flows - model.constant(demands))
    model.between(z, np.zeros(count), np.ones(count))
    model.between(pressures, np.zeros(n), np.full(n, top := most**2))
    model.nonnegative([*flows, *(most * z - flows)])
    model.nonnegative(top * (model.one - z) - incidence @ pressures - lengths[:, None] * drops)
    for flow, drop in zip(flows, drops, strict=True):
        model.psd([[drop, flow], [flow, model.one]])
    return model.minimise(lengths @ z + pressures[0] / most)


def lattice_point(rng, n):
    """Integer least squares, without bounds."""
    A, model = rng.normal(size=(2 * n, n)), Affine(n, 1)
    misses, (t,) = A @ model.z - model.constant(A @ rng.uniform(-3, 3, n)), model.x
    model.second_order([t + model.one, t - model.one, *(2 * misses)])
    return model.minimise(t)


# With the sizes of the benchmark.
FAMILIES = {
    "subset_regression": (subset_regression, 28),
    "sparse_pca": (sparse_pca, 25),
    "isometry": (isometry, 18),
    "truss": (truss, 5),
    "catalogue_truss": (catalogue_truss, 4),
    "partition": (partition, 36),
    "network": (network, 14),
    "lattice_point": (lattice_point, 32),
}
