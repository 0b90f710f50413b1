"""What any oracle must answer. Call `check_contract` with yours and the graph that it holds."""

import numpy as np

from asyncsample import Fields


async def check_contract(oracle, stored, listed=None, matching=None):
    """`listed` marks the edges in the nodes' lists, and `matching` those that `edges` gives."""
    graph = stored.graph
    listed = np.full(len(graph), True) if listed is None else listed
    matching = listed if matching is None else matching
    sources, targets = stored.node_ids[[graph.sources, graph.targets]]
    wanted = sorted(stored.edge_ids[matching].tolist())

    survey = await oracle.survey()
    assert survey.edge_count in (None, listed.sum())
    assert survey.matches in (None, matching.sum())
    assert survey.filtered or np.array_equal(listed, matching)
    assert survey.id_range is None or all(id_ in survey.id_range for id_ in wanted)

    bound = await oracle.node_bound()
    assert bound > max(sources.max(), targets.max())
    # Unused ids, a repeat, and no order.
    nodes = np.append(np.arange(bound)[::-1], sources[0])
    degrees = await oracle.degrees(nodes)
    for outgoing, near, far, lengths in (
        (True, sources, targets, degrees[0]),
        (False, targets, sources, degrees[1]),
    ):
        assert np.array_equal(lengths, np.bincount(near[listed], minlength=bound)[nodes])
        asked = np.repeat(nodes[:-1], lengths[:-1] + 1)
        indices = np.concatenate([np.arange(length + 1)[::-1] for length in lengths[:-1]])
        ids, ends = await oracle.neighbours(asked, indices, outgoing)
        past = indices == np.repeat(lengths[:-1], lengths[:-1] + 1)
        assert set(ids[past]) == set(ends[past]) == {-1}
        assert sorted(zip(ids[~past], asked[~past], ends[~past], strict=True)) == sorted(
            zip(stored.edge_ids[listed], near[listed], far[listed], strict=True)
        )

    touching = np.append(sources[listed], targets[listed & (sources != targets)])
    assert (
        await oracle.degree_bounds(nodes) >= np.bincount(touching, minlength=bound)[nodes]
    ).all()

    fields = Fields(properties=(*graph.properties, "absent"))
    batch = await oracle.edges(np.arange(stored.edge_ids.max() + 3), fields)
    assert sorted(batch.ids.tolist()) == wanted
    for edge, row in zip(batch, stored.rows(batch.ids), strict=True):
        assert (edge.source, edge.target) == (sources[row], targets[row])
        assert edge.type == graph.types[row]
        values = {name: column[row] for name, column in graph.properties.items()}
        assert edge.properties == {**values, "absent": None}

    pages = [await page() for page in await oracle.id_pages(survey)]
    assert sorted(np.concatenate(pages).tolist()) == wanted
