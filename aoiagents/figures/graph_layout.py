"""Places for the nodes of a graph, so that distance on the page follows distance along the links.

Each connected group is laid out by stress majorisation (Gansner, Koren and North) on whole arrays,
which takes a fraction of the time of a spring layout, and the groups are then set in rows.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

# Beyond these a drawing is a tangle under any layout, and a circle costs nothing.
_MOST_NODES = 1500
_MOST_EDGES = 20_000


def node_positions(size: int, edges: NDArray[np.int64]) -> NDArray[np.float64]:
    """Positions (size, 2) for the nodes 0..size-1, given the edges (count, 2). A link is about 1 long."""
    if not len(edges) and size <= 12:
        return _circle(size)
    links = sparse.csr_matrix((np.ones(len(edges)), (edges[:, 0], edges[:, 1])), shape=(size, size))
    count, group_of = csgraph.connected_components(links, directed=False)
    groups = sorted((np.flatnonzero(group_of == group) for group in range(count)), key=len, reverse=True)
    shapes = [
        _group_shape(links[nodes][:, nodes]) if len(nodes) > 1 else np.zeros((1, 2)) for nodes in groups
    ]
    boxes = [np.ptp(shape, axis=0) + 1 for shape in shapes]
    page_width = max(np.sqrt(1.5 * sum(box.prod() for box in boxes)), boxes[0][0])

    positions = np.zeros((size, 2))
    left = top = row_height = 0.0
    for nodes, shape, (width, height) in zip(groups, shapes, boxes, strict=True):
        if left and left + width > page_width:
            left = 0.0
            top += row_height
            row_height = 0.0
        positions[nodes] = shape - shape.min(axis=0) + (left, top)
        left += width
        row_height = max(row_height, height)
    return positions * (1, -1)


def _circle(size: int) -> NDArray[np.float64]:
    angles = 2 * np.pi * np.arange(size) / size
    return np.column_stack([np.sin(angles), np.cos(angles)]) * np.sqrt(size) / 3


def _group_shape(links: sparse.csr_matrix) -> NDArray[np.float64]:
    size = links.shape[0]
    if size > _MOST_NODES or links.nnz > _MOST_EDGES or 2 * links.nnz >= size * (size - 1):
        return _circle(size)
    hops = csgraph.shortest_path(links, directed=False, unweighted=True).astype(np.float32)
    # Start from classical scaling against a few pivots; the small circle parts nodes with equal links.
    squares = hops[:, :: max(1, size // 50)] ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    directions, strengths, _ = np.linalg.svd(centred, full_matrices=False)
    start = directions[:, :2] * np.sqrt(strengths[:2])
    places = (start * hops.max() / np.ptp(start) + _circle(size) / np.sqrt(size)).astype(np.float32)

    np.fill_diagonal(hops, np.inf)
    weights = hops**-2
    for _ in range(200 if size <= 200 else 30):
        across, up = (places[:, axis, None] - places[:, axis] for axis in (0, 1))
        pull = 1 / (hops * np.sqrt(across**2 + up**2 + 1e-6))
        push = places * pull.sum(axis=1, keepdims=True) - pull @ places
        places = (weights @ places + push) / weights.sum(axis=1, keepdims=True)
    return places.astype(float)
