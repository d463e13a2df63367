import io
import json

import networkx as nx
import numpy as np
import pytest
from scipy.io import mmwrite

from aoiagents.scenario.networks import NETWORK_KINDS, build_network, fit_network, read_network
from mechanisms import InputError

# A path through three sources and a fourth on its own: no relabelling but one leaves it unchanged.
EDGES = [(0, 1), (1, 3)]
BANNER = "%%MatrixMarket matrix coordinate pattern symmetric\n"


@pytest.mark.parametrize("size", [1, 2, 3, 4, 5, 30])
@pytest.mark.parametrize("kind", NETWORK_KINDS)
def test_defaults_give_a_connected_graph_of_any_size(kind, size):
    graph = build_network(kind, size, seed=1)
    assert list(graph) == list(range(size))
    assert nx.is_connected(graph)
    assert nx.number_of_selfloops(graph) == 0


def test_each_family_has_its_shape():
    assert build_network("complete", 6, 0).number_of_edges() == 15
    assert nx.utils.edges_equal(build_network("ring", 6, 0).edges, nx.cycle_graph(6).edges)
    assert {degree for _, degree in build_network("ring", 9, 0, neighbours=4).degree} == {4}
    assert build_network("small-world", 50, 0, rewiring=0.5).number_of_edges() == 100
    assert build_network("scale-free", 50, 0, links=3).number_of_edges() == 3 * 47


@pytest.mark.parametrize("kind", ["small-world", "scale-free"])
def test_the_seed_decides_a_random_graph(kind):
    first, again, other = (set(build_network(kind, 100, seed).edges) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("kind", "parameters", "cause"),
    [
        ("star", {}, "use one of complete"),
        ("ring", {"links": 1}, "takes neighbours"),
        ("ring", {"neighbours": 3}, "must be even"),
        ("ring", {"neighbours": 6}, "below the number of sources"),
        ("small-world", {"rewiring": float("nan")}, "probability"),
        ("scale-free", {"links": 1.5}, "whole number"),
    ],
)
def test_wrong_parameters_are_explained(kind, parameters, cause):
    with pytest.raises(InputError, match=cause):
        build_network(kind, 6, 0, **parameters)


@pytest.mark.parametrize(
    "text",
    [
        "0 1\n1 3\n2\n",
        "2,4\r\n1,2\r\n3,\r\n",
        "# a comment\n\n0\t1  # another\n3\t1\n2\n",
        "0 1 {}\n1 3 {'weight': 2, 'kind': 'a'}\n2",
        "0.000e+00 1.000e+00\n1.000e+00 3.000e+00\n2.000e+00",
        "0 1 0.5\n1 3 2\n2",
        "My network\n\nvon;nach\n0;1\n1.0;3\n2;\n;\n",
        'Weight,"Source", Target \n1,s4,s2\n2,s1,s2\n,s3,\n',
        "New York,Oslo\nLima\nOslo,Abuja\n",
        "sensor-4 sensor-2\nsensor-1 sensor-2\nsensor-3",
        "link_id,from_node_id,to_node_id\n1,0,1\n2,1,3\n3,2,\n",
        "# by NetworkX\n0 1\n1 {}\n1 1\n3 {}\n2 0\n3 0\n",
        "from,to\n1000,20\n20,3\n101\n",
        "# plants\nsource,target\nDepot,Plant #1\nMill\nPlant #1,Plant #2\n",
        "Depot,Plant # 1  # the old road\n50% Co\nPlant # 1,Plant # 2\n",
        "#a,#b\nc\n#b,d\n",
        "Ash,Birch\n#Ash,Cedar\nCedar\nBirch,Elm # new\n",
        '"V1","V2"\n"Ash","Birch"\n"Cedar",\n"Birch","Elm"\n',
        '"","V1","V2"\n"1","Ash","Birch"\n"2","Cedar",\n"3","Birch","Elm"\n',
        "Our suppliers\nfirm1,firm2,contracts\nAsh,Birch,2\nCedar\nBirch,Elm,5\n",
        "buyer;seller;kind;year\nAsh;Birch;road;2020\nCedar\nBirch;Elm;rail;2021\n",
        "0,1,0,0\n1,0,0,1\n0,0,0,0\n0,1,0,0\n",
        "0 0.5 0 0\n0 0 0 2\n0 0 0 0\n0 0 0 0\n",
        ",b,a,c,d\na,1,0,0,0\nb,0,1,0,1\nc,0,0,0,0\nd,1,0,0,0\n",
        "a;b;c;d\n1;1;0;0\n1;1;0;1\n0;0;1;0\n0;1;0;1\n",
        ",0,1,2,3\n0,0,1,0,0\n1,1,0,0,1\n2,0,0,0,0\n3,0,1,0,0\n",
        "%MatrixMarket matrix coordinate real general\n% a comment\n4 4 3\n2 1 1\n4 2 0.5\n3 1 0",
        'Creator "us"\ngraph\n[\nnode [ id 9 ] node [ id 1 ] node [ id 2 ] node [ id 5 ]\n'
        "edge [ source 1 target 2 ] edge [ source 2 target 1 ] edge [ source 9 target 2 ] ]",
        "% a comment\n*Vertices 4\n*Arcs\n1 2\n*Edges\n2 4\n",
    ],
)
def test_edge_lists_as_people_write_them(text):
    graph = read_network(text.encode("utf-16"), "links.csv", 4)
    assert (list(graph), list(graph.edges)) == ([0, 1, 2, 3], EDGES)


def matrix_market(graph):
    file = io.BytesIO()
    mmwrite(file, nx.to_scipy_sparse_array(graph, sorted(graph)))
    return [file.getvalue().decode()]


WRITERS = {
    "a.graphml": nx.generate_graphml,
    "a.gexf": nx.generate_gexf,
    "a.gml": nx.generate_gml,
    "a.net": nx.generate_pajek,
    "a.adjlist": nx.generate_adjlist,
    "a.mtx": matrix_market,
    "a.json": lambda graph: [json.dumps(nx.node_link_data(graph, edges="links"))],
    "a.csv": lambda graph: [nx.to_pandas_adjacency(graph).to_csv()],
    "a.edges": lambda graph: [*nx.generate_edgelist(graph), *map(str, nx.isolates(graph))],
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_back_the_graph_that_was_written(name):
    for seed in range(2, 12):
        graph = nx.gnp_random_graph(seed, 0.4, seed)
        shuffled = nx.empty_graph(np.random.default_rng(seed).permutation(seed).tolist())
        shuffled.add_edges_from(graph.edges)
        read = read_network("\n".join(WRITERS[name](shuffled)).encode(), name, seed)
        assert nx.utils.edges_equal(read.edges, graph.edges)


def test_the_number_of_sources_settles_whether_the_first_row_is_a_link():
    data = b"V1,V2\nAsh,Birch\nBirch,Cedar\n"
    headed, bare = (read_network(data, "links.csv", size) for size in (3, 5))
    assert (list(headed.edges), list(bare.edges)) == ([(0, 1), (1, 2)], [(0, 1), (2, 3), (3, 4)])
    assert "Line 1 was taken for a header" in headed.graph["notes"][0] and not bare.graph["notes"]


def test_a_first_line_that_may_count_the_nodes_and_links_gets_a_note():
    assert "If it counts" in read_network(b"4 3\n1 2\n2 3\n1 4\n", "links.txt", 4).graph["notes"][0]
    assert not read_network(b"4 2\n1 2\n2 3\n1 4\n", "links.txt", 4).graph["notes"]


def test_three_weighted_links_are_no_matrix():
    assert read_network(b"0,1,5\n1,2,7\n2,2,1\n", "links.csv", 3).number_of_edges() == 2


def test_graphml_goes_by_the_numbers_of_its_nodes():
    graph = nx.DiGraph([("n3", "n1"), ("n1", "n0")])
    graph.add_node("n2")
    text = '<?xml version="1.0" encoding="UTF-16"?>\n' + "\n".join(nx.generate_graphml(graph))
    assert list(read_network(text.encode("utf-16"), "a.graphml", 4).edges) == EDGES


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no links"),
        ("0 1\n1 2\n", "3 nodes .* 4 sources.*a line of its own"),
        ("s0 s1\ns01 s7\n", "the same number"),
        ("Ash,Birch\nBirch,Cedar\nElm,Fir\n", "5 nodes"),
        ("Plant #1,Depot\nPlant #2,Depot\nMill,Quarry\n", "5 nodes"),
        ("0,1,0\n1,0,1\n0,1,0\n", "3 nodes"),
        ("0,1,0,0\n1,0,0,-1\n0,0,0,0\n0,-1,0,0\n", "negative"),
        ("graph [ node [ id 1 ", "not valid GML"),
        ("*Vertices 4\n*Edges\n1 5\n", "ends at '5'"),
        ("*Vertices 4\n*Edgeslist\n1 2 3\n", "not read"),
        ("*Vertices 9999999999\n*Edges\n1 2\n", "at most 10,000"),
        (f"{BANNER}4 5 1\n1 2\n", "square"),
        (f"{BANNER}4 4 2\n1 2\n", "not valid Matrix Market"),
        (f"{BANNER}9999999999 9999999999 1\n1 2\n", "at most 10,000"),
        ("graph G {\n a -- b\n c -- d\n}", "Graphviz DOT file, a format that is not read"),
        ("[[0, 1], [2, 3]]", "JSON .* not read"),
        ("<svg><g/></svg>", "XML .* not read"),
        ("0 1\n2 x\n", "'x' is not a whole number"),
        ("0,1\n2,3\n#REF!,2\n", "'#REF!' is not a whole number"),
        ("0 1 2\n1 3\n", "line 1 has 3 entries"),
        ("0 1 3\n1 2 0\n2 3 1\n3 0 2\n", "neighbours or weights"),
        ("from,to,weight\n0,1,1\n2,3,0\n", "line 3: the weight '0'"),
        ("a,b\nA,c\n", "differ only in case"),
        ("<graphml><graph>", "not valid GraphML"),
        ("<graphml><graph/><graph/></graphml>", "2 GraphML graphs"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(text, cause):
    with pytest.raises(InputError, match=f"links.txt: .*{cause}"):
        read_network(text.encode(), "links.txt", 4)


def test_any_networkx_graph_becomes_a_plain_one():
    graph = nx.MultiDiGraph([("x", "y"), ("y", "x"), ("z", "z"), ("w", "y")])
    fitted = fit_network(graph, 4)
    assert (type(fitted), list(fitted.edges)) == (nx.Graph, EDGES)
    assert fit_network(nx.grid_2d_graph(2, 3), 6).number_of_edges() == 7
    with pytest.raises(InputError, match="NetworkX graph"):
        fit_network(EDGES, 4)


ID_FIRST = b"name,bus0,bus1\n1,1,2\n2,1,3\n3,2,4\n4,3,4\n"
NAMED_ID_FIRST = b"name,bus0,bus1,capacity\n0,Alder,Birch,40\n1,Birch,Cedar,25\n2,Cedar,Dogwood,25\n"
SQUARE = [(0, 1), (0, 2), (1, 3), (2, 3)]


@pytest.mark.parametrize(
    ("data", "ends", "edges"),
    [
        (ID_FIRST, ["bus0", "Bus 1"], SQUARE),
        (ID_FIRST, [2, 3], SQUARE),
        (ID_FIRST.partition(b"\n")[2], [2, 3], SQUARE),
        (b"a,km,b\n1,1,2\n1,2,3\n2,3,4\n3,4,4\n", ["a", "b"], SQUARE),
        (b"cable,x,y\n1,1,2\n2,1,3\n3,2,4\n4,3,4\n", ["x", 3], SQUARE),
        (NAMED_ID_FIRST, ["bus0", "bus1"], [(0, 1), (1, 2), (2, 3)]),
        (NAMED_ID_FIRST, [2, 3], [(0, 1), (1, 2), (2, 3)]),
        (b"id,a,b\nL1,P,Q\nL2,Q,R\nL3,R,S\n", [2, 3], [(0, 1), (1, 2), (2, 3)]),
    ],
)
def test_the_ends_of_a_link_are_asked_for_and_not_guessed(data, ends, edges):
    with pytest.raises(InputError, match=r"ends = \["):
        read_network(data, "links.csv", 4)
    assert list(read_network(data, "links.csv", 4, ends).edges) == edges


@pytest.mark.parametrize("header", ["id,from,to", "line,From Bus,To Bus", "no,source_id,target_id"])
def test_a_plain_header_needs_no_key_for_the_ends(header):
    data = header.encode() + b"\n" + ID_FIRST.partition(b"\n")[2]
    assert list(read_network(data, "links.csv", 4).edges) == SQUARE


def test_ends_that_the_file_lacks_are_refused():
    with pytest.raises(InputError, match=r"set ends to two of .*'bus0'"):
        read_network(ID_FIRST, "links.csv", 4, ["a", "b"])
    with pytest.raises(InputError, match="only 3 columns"):
        read_network(ID_FIRST, "links.csv", 3, [2, 9])
    with pytest.raises(InputError, match="remove the key ends"):
        read_network(f"{BANNER}4 4 1\n2 1\n".encode(), "links.mtx", 4, [1, 2])
